"""Which watches are refreshed, and what their beginnings, ends and handovers look like."""

import dataclasses

import msgspec
import pytest

from lcdcore.detectors import ALGORITHMS
from lcdcore.graph.events import DELETE_NODE, FLUSH, TICK, Event, EventBatch
from lcdcore.trackers import TRACKERS, Candidate, Proposal, fresh
from stream_app.engine.feeding import feed, replay
from stream_app.engine.roster import QUIET_WINDOWS
from stream_app.engine.settings import Settings
from stream_app.engine.watches import WatchDefaults, resolve
from stream_app.errors import BadMessage
from stream_app.wire.messages import Watch, WatchState, encode
from tests.graphs import clique
from tests.streams import (
    assert_consistent,
    changes,
    deletes,
    engine_with,
    events_of,
    in_batches,
    inserts,
    random_log,
    updates_of,
    watch,
)

METHODS = [(tracker, None) for tracker in TRACKERS] + [("fresh", algorithm) for algorithm in ALGORITHMS]


def some_watches(**fields):
    singles = [watch(f"{group}.{group % 3}", **fields) for group in range(0, 12, 2)]
    return [*singles, watch("1.0", "1.1", "7.0", **fields)]


def window(engine, events, ts):
    return events_of(feed(engine, EventBatch.of([*events, Event(FLUSH, ts=ts)])))


@pytest.mark.parametrize(("tracker", "algorithm"), METHODS)
def test_skipping_untouched_watches_changes_nothing(tracker, algorithm):
    skipped = 0
    for seed in range(4 if algorithm is None else 2):
        settings = Settings(8, [600, 200][seed % 2], ["replace", "sum"][seed // 2])
        log = random_log(seed, 700, groups=12, size=5, weights=[(1.0,), (1.0, 1.0, 2.5, -1.0)][seed % 2])
        watches = some_watches(tracker=tracker, algorithm=algorithm)
        closes = list(replay(engine_with(settings, watches, threads=1), in_batches(log, 1000)))
        thorough = replay(engine_with(settings, watches, threads=1, refresh_all=True), in_batches(log, 1000))
        assert updates_of(closes) == updates_of(thorough)
        assert_consistent(events_of(closes))
        assert len(events_of(closes)) > 10
        skipped += sum(closed.skipped for closed in closes)
    assert skipped > 0


@pytest.mark.parametrize("tracker", TRACKERS)
def test_batch_size_and_threads_change_nothing(tracker):
    settings, log, watches = Settings(40, 300), random_log(3, 800, groups=12, size=5), some_watches(tracker=tracker)
    assert changes(settings, watches, log, batch=7, threads=3) == changes(settings, watches, log, threads=1) != []


@pytest.mark.parametrize("tracker", TRACKERS)
@pytest.mark.parametrize("seed", range(3))
def test_another_engine_goes_on_from_the_published_states(tracker, seed):
    settings, log, watches = Settings(20, 300), random_log(seed, 600, groups=12, size=5), some_watches(tracker=tracker)
    closes = list(replay(engine_with(settings, watches), in_batches(log, 1000)))
    cut = len(closes) * (seed + 1) // 4
    published = closes[cut - 1].window_end
    successor = engine_with(settings, [])
    for update in updates_of(closes[:cut]):
        successor.roster.restore(msgspec.json.decode(encode(update.state), type=WatchState), published)
    for one in watches:
        successor.watch(one, published)
    assert updates_of(replay(successor, in_batches(log, 1000))) == updates_of(closes[cut:])


def test_an_engine_ahead_of_the_published_window_reports_the_difference_as_one_change():
    first, second = engine_with(Settings(10), [watch("a")]), engine_with(Settings(10), [])
    (update,) = updates_of(feed(first, EventBatch.of([*inserts(clique("abcd"), 1), Event(FLUSH, ts=1)])))
    window(second, inserts(clique("abcd"), 1) + inserts(clique("abcde"), 11) + inserts(clique("abcdef"), 21), 21)
    second.roster.restore(update.state, 10)
    (event,) = events_of(second.steps())
    assert (event.seq, event.joined, event.window_end) == (2, ["e", "f"], 30)


def test_only_a_watch_near_a_change_is_refreshed():
    engine = engine_with(Settings(10), [watch("a", algorithm="tce"), watch("w", algorithm="tce")])
    window(engine, inserts(clique("abcd") + clique("wxyz"), 1), 100)
    near = list(feed(engine, EventBatch.of([*inserts([("z", "new")], 111), Event(FLUSH, ts=111)])))
    assert (near[-1].refreshed, near[-1].skipped) == (1, 1)
    window(engine, [], 300)
    repeated = list(feed(engine, EventBatch.of([*inserts(clique("abcd"), 311), Event(FLUSH, ts=311)])))
    assert (repeated[-1].refreshed, repeated[-1].skipped) == (0, 2)


@pytest.mark.parametrize("tracker", TRACKERS)
def test_a_seed_that_is_absent_then_present_then_isolated(tracker):
    engine = engine_with(Settings(10), [watch("a", tracker=tracker)])
    assert window(engine, inserts(clique("wxyz"), 1), 1) == []
    (formed,) = window(engine, inserts(clique("abc"), 11), 11)
    assert (formed.type, formed.members) == ("formed", ["a", "b", "c"])
    events = window(engine, deletes([("a", "b"), ("a", "c")], 21), 21)
    assert_consistent([formed, *events])
    assert not any(event.has_seed and event.members for event in events)
    assert "a" in events[0].left


def test_a_seed_with_only_a_negative_tie_has_no_community():
    assert changes(Settings(10), [watch("a")], inserts([("a", "b", -1.0), *clique("bcd")], 1)) == []


@pytest.mark.parametrize("tracker", ["steady", "fresh"])
def test_the_centre_of_a_star_gets_its_leaves_within_max_size(tracker):
    star = inserts([("hub", f"leaf{i}") for i in range(3000)], 1)
    watches = [watch("hub", tracker=tracker, algorithm="tce", max_size=50)]
    formed, dissolved = changes(Settings(10), watches, [*star, Event(DELETE_NODE, "hub", ts=11)])
    assert (formed.size, formed.truncated, "hub" in formed.members) == (50, True, True)
    assert dissolved.type == "dissolved"


def test_seq_goes_on_when_an_ended_watchs_id_is_used_again():
    engine = engine_with(Settings(10), [watch("a", id="mine")])
    events = window(engine, inserts(clique("abc") + clique("xyz"), 1), 1)
    engine.unwatch("mine")
    events += events_of(engine.steps())
    engine.watch(watch("x", id="mine"))
    events += events_of(engine.steps())
    assert_consistent(events)
    assert [(event.type, event.members) for event in events] == [
        ("formed", ["a", "b", "c"]),
        ("unwatched", []),
        ("formed", ["x", "y", "z"]),
    ]


def test_a_watch_that_begins_inside_a_changed_window_waits_for_its_close():
    engine = engine_with(Settings(10), [])
    window(engine, inserts(clique("abc"), 1), 1)
    events_of(feed(engine, EventBatch.of(inserts(clique("abcd"), 12))))
    engine.watch(watch("a"))
    assert events_of(engine.steps()) == []
    assert [(event.size, event.window_end) for event in window(engine, [], 12)] == [(4, 20)]


def test_a_redefined_watch_reports_the_difference_and_a_repeated_one_nothing():
    engine = engine_with(Settings(10), [watch("a", id="w")])
    events = window(engine, inserts(clique("abc") + clique("xyz"), 1), 1)
    engine.watch(watch("a", id="w"))
    assert updates_of(engine.steps()) == []
    engine.watch(watch("x", id="w", tracker="fresh"))
    events += events_of(engine.steps())
    assert_consistent(events)
    assert events[-1].members == ["x", "y", "z"]


def test_a_tracker_that_never_settles_does_not_make_a_gap_expensive(monkeypatch):
    def flicker(_search, _plan, _seeds, previous):
        return Proposal([] if previous.communities else [Candidate(frozenset("abc"))])

    monkeypatch.setattr(fresh, "FRESH", dataclasses.replace(fresh.FRESH, step=flicker))
    log = [*inserts(clique("abc"), 0), Event(TICK, ts=10**9)]
    assert len(changes(Settings(1), [watch("a", tracker="fresh")], log)) == QUIET_WINDOWS + 1


def test_a_watch_that_raises_does_not_stop_the_rest(monkeypatch):
    monkeypatch.setattr(fresh, "FRESH", dataclasses.replace(fresh.FRESH, step=lambda *_: 1 / 0))
    engine = engine_with(Settings(10), [watch("a", tracker="fresh"), watch("b", tracker="warm")])
    (closed,) = replay(engine, [EventBatch.of(inserts(clique("abc"), 1))])
    assert [event.watch for event in closed.events] == ["b"]
    assert isinstance(closed.failures["a"], ZeroDivisionError)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"algorithm": "louvain"}, "unknown algorithm: 'louvain'"),
        ({"tracker": "sticky"}, "unknown tracker"),
        ({"options": {"colour": 1}}, "unknown option"),
        ({"options": {"work_budget": [1]}}, "work_budget takes a whole number"),
        ({"tracker": "warm", "algorithm": "fpa"}, "which fpa cannot do"),
        ({"seeds": ["x" * 257]}, "257 bytes"),
        ({"id": ""}, "id has 1 to"),
    ],
)
def test_a_bad_watch_is_refused_with_its_reason(fields, cause):
    with pytest.raises(BadMessage, match=cause) as refusal:
        resolve(Watch(**{"seeds": ["a"]} | fields))
    assert refusal.value.kind == "bad_watch"


def test_defaults_fill_only_what_a_watch_leaves_out():
    plain = resolve(Watch(seeds=[7, "b"]))
    assert (plain.id, plain.algorithm, plain.tracker, plain.max_size) == ("7+b", "auto", "steady", 1000)
    assert resolve(Watch(seeds=["a"], tracker="incl")).algorithm == "two-phase-l"
    defaults = WatchDefaults("lte", "fresh", {"alpha": 0.5}, 30)
    assert resolve(Watch(seeds=["a"]), defaults).options == {"alpha": 0.5}
    other = resolve(Watch(seeds=["a"], algorithm="tce"), defaults)
    assert (other.algorithm, other.tracker, other.options, other.max_size) == ("tce", "fresh", {}, 30)
