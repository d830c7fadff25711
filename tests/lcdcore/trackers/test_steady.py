import json

import pytest

import lcdcore
from lcdcore.errors import RequestError
from lcdcore.trackers.follower import restarted
from tests.graphs import build, build_by_detours, clique
from tests.lcdcore.trackers.following import Followed, add, between, churn, group, remove

A, B = group("a", 8), group("b", 8)
ELSEWHERE = [edge for letter in "wxyz" for edge in clique(group(letter, 8))]


def formed(edges=(), **settings):
    watch = Followed(build(clique(A) + ELSEWHERE + list(edges)), ["a0"], **settings)
    assert watch.kinds() == ["formed"]
    assert watch.members == set(A)
    return watch


def test_the_defaults_are_steady_and_auto():
    plan = formed().plan
    assert (plan.tracker_name, plan.method.algorithm) == ("steady", "auto")


@pytest.mark.parametrize("patience", [0, 2, 50])
def test_a_fully_tied_member_joins_at_once_and_leaves_at_once(patience):
    watch = formed(patience=patience)
    add(watch.graph, between(["new"], A))
    assert [(change.kind, change.joined) for change in watch.step()] == [("grew", ["new"])]
    watch.graph.delete_node("new")
    assert [(change.kind, change.left) for change in watch.step()] == [("shrank", ["new"])]


def test_a_member_whose_ties_all_lead_elsewhere_leaves_at_once():
    watch = formed(patience=50)
    watch.graph.delete_node("a7")
    add(watch.graph, between(["a7"], group("w", 8)))
    assert [change.left for change in watch.step()] == [["a7"]]


@pytest.mark.parametrize("patience", [0, 1, 2, 5])
def test_a_member_on_one_tie_waits_for_the_patience(patience):
    watch = formed(algorithm="tce", patience=patience)
    watch.graph.insert("hanger", "a1")
    assert [watch.kinds() for _ in range(patience + 1)] == [[]] * patience + [["grew"]]
    assert watch.last.settled


def test_a_flickering_tie_wakes_nobody():
    steady, fresh = formed(algorithm="tce"), formed(algorithm="tce", tracker="fresh")
    for window in range(10):
        for watch in (steady, fresh):
            (watch.graph.delete if window % 2 else watch.graph.insert)("hanger", "a1")
        assert (steady.kinds(), len(fresh.kinds())) == ([], 1)


def test_a_lasting_change_is_reported_though_the_ties_never_stand_still():
    watch = formed(algorithm="tce")
    watch.graph.insert("hanger", "a1")
    for window in range(5):
        assert "hanger" not in watch.members
        (watch.graph.insert if window % 2 else watch.graph.delete)("a2", "a3")
        watch.step()
    assert "hanger" in watch.members


def test_a_seed_torn_between_two_groups_holds_one_at_a_time():
    watch = formed(clique(B))
    remove(watch.graph, between(["a0"], A[5:]))
    add(watch.graph, between(["a0"], B[:6]))
    assert [watch.kinds() for _ in range(3)] == [[], [], ["moved"]]
    assert watch.members == {"a0", *B}


def test_changes_of_no_note_leave_the_track_alone():
    watch = formed()
    for change in (lambda: watch.graph.delete("a1", "a2"), lambda: watch.graph.insert("a3", "w0")):
        change()
        assert watch.step() == []
        assert watch.last.settled
        assert not watch.rewritten


@pytest.mark.parametrize("at_a_time", [1, 3])
def test_a_triangle_dissolves_once(at_a_time):
    edges = clique(["a", "b", "c"])
    watch = Followed(build(edges), ["a"])
    kinds = watch.kinds()
    for first in range(0, 3, at_a_time):
        remove(watch.graph, edges[first : first + at_a_time])
        kinds += watch.kinds() + watch.kinds()
    assert (kinds[0], kinds[-1], kinds.count("dissolved"), kinds.count("formed")) == ("formed", "dissolved", 1, 1)


def test_an_absent_or_isolated_seed_has_no_community_until_it_has_a_tie():
    watch = Followed(build(ELSEWHERE), ["a"])
    assert watch.step() == []
    watch.graph.insert("a", "foe", -1.0)
    assert watch.step() == []
    assert not watch.rewritten
    watch.graph.insert("a", "b")
    assert watch.kinds() == ["formed"]


def test_a_seed_that_appears_late_is_a_member_at_once():
    watch = Followed(build(clique(A) + ELSEWHERE), ["a0", "late"], patience=50)
    watch.step()
    watch.graph.insert("late", "a1")
    assert [change.joined for change in watch.step()] == [["late"]]


def test_seeds_that_lose_the_only_tie_between_them_dissolve():
    watch = Followed(build([("a", "b", 1.0), ("a", "x", -1.0), ("b", "x", -1.0)]), ["a", "b"])
    assert watch.kinds() == ["formed"]
    watch.graph.delete("a", "b")
    assert watch.kinds() == ["dissolved"]


def test_a_scattered_community_stays_dissolved_until_a_real_one_forms():
    others = [group(letter, 8) for letter in "pqrstuvw"]
    watch = Followed(build([edge for members in (A, *others) for edge in clique(members)]), ["a0"])
    watch.step()
    remove(watch.graph, clique(A))
    add(watch.graph, [(name, members[i], 1.0) for i, name in enumerate(A) for members in others])
    assert [watch.kinds() for _ in range(12)] == [["dissolved"]] + [[]] * 11
    assert watch.last.settled
    watch.graph.delete_node("a0")
    add(watch.graph, clique(["a0", *B]))
    assert watch.kinds() == ["formed"]


def test_new_ties_outside_do_not_dissolve_a_community():
    watch = formed()
    add(watch.graph, [(name, f"{name}-{i}", 1.0) for name in A for i in range(40)])
    assert "dissolved" not in [kind for _ in range(5) for kind in watch.kinds()]


def test_a_new_plan_takes_effect_at_once():
    watch = formed()
    smaller = Followed(watch.graph, ["a0"], max_size=4)
    smaller.track = restarted(watch.track)
    (change,) = smaller.step()
    assert (len(change.now.members), change.now.truncated) == (4, True)
    assert [why.ties_before for why in change.why] == [7] * 4


@pytest.mark.parametrize("patience", [-1, 1.5, "2", 1001])
def test_a_bad_patience_is_refused(patience):
    with pytest.raises(RequestError, match="patience"):
        formed(patience=patience)


@pytest.mark.parametrize("algorithm", ["auto", "tce", "clique"])
@pytest.mark.parametrize("max_size", [6, 1000])
def test_on_a_still_graph_it_comes_to_rest_at_the_fresh_detection(algorithm, max_size):
    waited = 0
    for seed in range(25):
        watch = Followed(None, [f"n{seed}.0.0"], algorithm, max_size=max_size)
        for edges in churn(seed, 8):
            watch.graph = build(edges)
            watch.step()
            assert len(watch.members) <= max_size
        waited += not watch.last.settled
        for _ in range(2):
            watch.step()
        assert watch.last.settled
        assert watch.step() == []
        assert not watch.rewritten
        fresh = lcdcore.detect(watch.graph, watch.plan.seeds, algorithm, max_size=max_size).members
        assert watch.members == (fresh if len(fresh) > 1 else set()) or "bar" in watch.track.memory["tracker"]
    assert waited


@pytest.mark.parametrize("weights", [(1.0,), (0.1, 0.7, 3.3, 1e9)])
def test_changes_and_memory_do_not_depend_on_how_the_graph_was_built(weights):
    for seed in range(12):
        seeds = [f"n{seed}.0.0", f"n{seed}.1.0"][: 1 + seed % 2]
        plain, roundabout = Followed(None, seeds), Followed(None, seeds[::-1])
        for window, edges in enumerate(churn(seed, 12, weights)):
            plain.graph, roundabout.graph = build(edges), build_by_detours(edges, window)
            assert plain.step() == roundabout.step()
            assert json.dumps(plain.track.memory) == json.dumps(roundabout.track.memory)


def test_the_memory_of_a_large_community_with_a_larger_shell_is_small():
    members = group("m", 1000)
    ring = [(name, members[(i + step) % 1000], 1.0) for i, name in enumerate(members) for step in (1, 2)]
    watch = Followed(build(ring + [(name, f"{name}-{i}", 1.0) for name in members for i in range(30)]), members)
    watch.step()
    assert len(watch.members) == 1000
    assert len(json.dumps(watch.track.memory)) < 50_000
