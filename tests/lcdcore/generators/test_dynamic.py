import functools
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from lcdcore.errors import RequestError
from lcdcore.generators import dynamic_lfr, lfr
from lcdcore.graph.events import DELETE, INSERT
from tests.lcdcore.generators.graphs import THESIS, degrees, replayed

KINDS = {
    "switch": {"moved"},
    "expand-contract": {"expanded", "contracted"},
    "merge-split": {"merged", "split"},
    "birth-death": {"born", "died"},
}
MIX = ",".join(KINDS)


@functools.cache
def stream(change):
    return list(replayed(dynamic_lfr(3000, windows=25, change=change, seed=1)))


def planted(change, kind):
    """Yield each change of a kind, with the step before it, its own step and the edges after it."""
    for (before, _), (after, edges) in pairwise(stream(change)):
        yield from ((record, before, after, edges) for record in after.planted if record.kind == kind)


def members(step, numbers):
    return tuple(np.flatnonzero(np.isin(step.membership, numbers)).tolist())


def test_the_first_step_is_the_static_graph():
    step, graph = stream("switch")[0][0], lfr(3000, seed=1)
    assert np.array_equal(step.inserted.T, [graph.src, graph.dst])
    assert np.array_equal(step.membership, graph.membership)
    assert not step.planted


@pytest.mark.parametrize("change", [*KINDS, MIX])
def test_every_window_is_an_lfr_graph_for_its_membership(change):
    first_degree, _ = degrees(stream(change)[0][1], stream(change)[0][0].membership)
    for step, edges in stream(change):
        degree, leaving = degrees(edges, step.membership)
        assert np.abs(degree - first_degree).max() <= 2
        assert degree.mean() == pytest.approx(20, abs=0.05)
        assert np.abs(leaving - 0.3 * degree)[step.membership >= 0].max() < 2
        assert all(20 <= len(nodes) <= 100 for nodes in step.communities().values())


@pytest.mark.parametrize("change", [*KINDS, MIX])
def test_the_records_are_the_changes_of_membership_and_their_nodes_then_rest(change):
    last_changed = np.full(3000, -9)
    for (before, _), (after, _) in pairwise(stream(change)):
        named = sorted(node for record in after.planted for node in record.nodes)
        assert named == np.flatnonzero(before.membership != after.membership).tolist()
        assert (after.window - last_changed[named] > 3).all()
        last_changed[named] = after.window
        for record in after.planted:
            assert record.window == after.window
            assert set(record.sources) == set(before.membership[list(record.nodes)]) - {-1}
            assert set(record.targets) == set(after.membership[list(record.nodes)]) - {-1}


@pytest.mark.parametrize("change", [*KINDS, MIX])
def test_changes_come_at_the_rate_asked(change):
    counts = Counter(record.kind for step, _ in stream(change) for record in step.planted)
    kinds = set().union(*(KINDS[name] for name in change.split(",")))
    assert counts == {kind: 24 * (60 if kind == "moved" else 1) for kind in kinds}


@pytest.mark.parametrize("change", ["merge-split", MIX])
def test_a_merged_community_keeps_no_trace_of_its_parts(change):
    crossing = expected = 0
    for record, before, after, edges in planted(change, "merged"):
        assert len(record.sources) == 2
        assert members(before, record.sources) == record.nodes == members(after, record.targets)
        in_first = before.membership[edges[np.isin(edges, record.nodes).all(axis=1)]] == record.sources[0]
        crossing += (in_first[:, 0] != in_first[:, 1]).sum()
        expected += 2 * in_first.mean() * (1 - in_first.mean()) * len(in_first)
    assert crossing / expected == pytest.approx(1, abs=0.06)


def test_a_split_makes_two_new_communities_of_like_size():
    for record, before, after, _ in planted(MIX, "split"):
        assert members(before, record.sources) == record.nodes == members(after, record.targets)
        assert min(record.targets) > before.membership.max()
        assert 0.4 <= len(members(after, record.targets[0])) / len(record.nodes) <= 0.6


def test_a_dead_community_leaves_no_edge_among_its_nodes():
    for record, before, after, edges in planted(MIX, "died"):
        assert members(before, record.sources) == record.nodes
        assert (after.membership[list(record.nodes)] == -1).all()
        assert not np.isin(edges, record.nodes).all(axis=1).any()


def test_births_take_up_the_nodes_that_deaths_leave():
    last = list(dynamic_lfr(3000, windows=100, change="birth-death"))[-1]
    assert 0 < (last.membership < 0).mean() < 0.15


@pytest.mark.parametrize(("kind", "sign"), [("expanded", 1), ("contracted", -1)])
def test_a_community_is_resized_by_a_quarter(kind, sign):
    for record, before, after, _ in planted("expand-contract", kind):
        (community,) = record.targets if kind == "expanded" else record.sources
        membership = before.membership.copy()
        for earlier in after.planted[: after.planted.index(record)]:
            membership[list(earlier.nodes)] = after.membership[list(earlier.nodes)]
        size = (membership == community).sum()
        assert len(members(after, community)) == size + sign * round(size / 4)


def test_one_move_alters_only_edges_at_the_two_communities_and_few_of_them():
    steps = list(replayed(dynamic_lfr(3000, windows=20, change="switch", rate=1e-9)))
    for (before, _), (after, edges) in pairwise(steps):
        (record,) = after.planted
        involved = np.isin(before.membership[after.deleted], record.sources + record.targets).any(axis=1)
        assert (~involved).sum() <= 2
        assert len(after.deleted) <= 2 * (edges == record.nodes[0]).sum()


def test_rewiring_is_stationary_over_200_windows():
    steps = list(replayed(dynamic_lfr(1000, windows=200, change="none")))
    (first, first_edges), (last, last_edges) = steps[0], steps[-1]
    assert np.array_equal(first.membership, last.membership)
    assert np.array_equal(list(degrees(first_edges, first.membership)), list(degrees(last_edges, last.membership)))
    assert not any(step.planted for step, _ in steps)
    deleted = np.concatenate([step.deleted for step, _ in steps])
    assert len(deleted) / 199 / len(first_edges) == pytest.approx(0.05, rel=0.04)
    assert np.not_equal(*first.membership[deleted].T).mean() == pytest.approx(0.3, abs=0.02)


def test_the_thesis_switches_a_tenth_of_250_nodes():
    steps = dynamic_lfr(250, windows=15, change="switch", rate=0.1, **THESIS)
    assert [len(step.planted) for step in steps] == [0] + [25] * 14


def test_the_seed_alone_decides_the_stream():
    def run(change, seed):
        steps = dynamic_lfr(1000, windows=6, change=change, rewire=0.02, seed=seed)
        return [(step.deleted.tobytes(), step.inserted.tobytes(), step.planted) for step in steps]

    assert run(MIX, 1) == run(list(KINDS)[::-1], 1) != run(MIX, 2)


def test_events_are_the_step_in_time_order_inside_its_window():
    step = stream("switch")[2][0]
    batch = step.events(1000, prefix="né", start_ms=5000)
    expected = [(DELETE, *edge) for edge in step.deleted] + [(INSERT, *edge) for edge in step.inserted]
    assert [event[:3] for event in batch] == [(op, f"né{u}", f"né{v}") for op, u, v in expected]
    assert (batch.ts[0], batch.ts[-1]) == (7000, 7999)
    assert (np.diff(batch.ts) >= 0).all()
    assert [event for part in step.batches(1000, 97, prefix="né", start_ms=5000) for event in part] == list(batch)


def test_a_window_with_nothing_to_do_has_no_events():
    assert len(list(dynamic_lfr(500, windows=2, change="none", rewire=0))[1].events(1000)) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"change": "swap"}, "'swap' is not a kind of change"),
        ({"change": []}, "not a kind of change"),
        ({"windows": 0}, "windows must be"),
        ({"rate": 2}, "rate must be"),
        ({"rewire": -1}, "rewire must be"),
        ({"change": "merge-split", "min_community": 60}, "twice min_community"),
        ({"change": "birth-death", "mu": 0}, "mu above 0"),
        ({"min_community": 100}, "min_community equals max_community"),
    ],
)
def test_impossible_streams_are_refused_at_the_call(arguments, cause):
    with pytest.raises(RequestError, match=cause):
        dynamic_lfr(1000, **({"windows": 3, "change": "switch"} | arguments))


@settings(max_examples=60)
@given(
    st.integers(12, 150),
    st.fixed_dictionaries(
        {
            "change": st.lists(st.sampled_from(list(KINDS)), min_size=1),
            "rest": st.integers(0, 2),
            "mean_degree": st.floats(2.1, 6),
            "max_degree": st.integers(6, 10),
            "min_community": st.integers(2, 6),
            "max_community": st.integers(12, 40),
            "seed": st.integers(0, 99),
        }
        | {name: st.floats(0, 1) for name in ("rate", "rewire", "resize", "mu")}
    ),
)
def test_extreme_settings_still_give_a_valid_stream(nodes, arguments):
    try:
        steps = dynamic_lfr(nodes, windows=6, **arguments)
    except RequestError:
        reject()
    for step, edges in replayed(steps):
        assert next(degrees(edges, step.membership)).max() <= arguments["max_degree"]
        for community in step.communities().values():
            assert arguments["min_community"] <= len(community) <= arguments["max_community"]
