"""What must hold after any run, however it was disturbed."""

import json
from bisect import bisect_right
from collections import defaultdict
from operator import itemgetter

from harness.worker.facts import check_facts
from harness.worker.process import wait_for
from harness.worker.rig import PARTITIONS
from stream_app.errors import LcdstreamError
from stream_app.store.maintenance import verify
from stream_app.store.store import Store


def changes(rig):
    """Return each watch's committed change events, as bytes."""
    told = defaultdict(list)
    for message in rig.read(rig.kafka.changes):
        told[message.key().decode()].append(message.value())
    return dict(told)


def states(rig):
    latest = {message.key().decode(): message.value() for message in rig.read(rig.kafka.communities)}
    return {name: json.loads(value) for name, value in latest.items()}


def fold(events):
    """Return the communities that one watch's events add up to, checking each event on the way."""
    communities, reached = defaultdict(set), None
    for seq, event in enumerate(map(json.loads, events), 1):
        assert (event["seq"], event["id"]) == (seq, f"{event['watch']}:{seq}"), f"expected seq {seq}: {event}"
        assert reached is None or event["window_end"] >= reached, event
        members, reached = communities[event["community"]], event["window_end"]
        assert members.isdisjoint(event["joined"]) and members.issuperset(event["left"]), event
        members ^= {*event["joined"], *event["left"]}
        assert sorted(members) == event["members"], event
    return {number: sorted(members) for number, members in communities.items() if members}


def check_published(rig):
    """Each `seq` comes once and in order, and the changes add up to the states. Return the changes."""
    told, latest = changes(rig), states(rig)
    assert told.keys() <= latest.keys()
    for name, state in latest.items():
        assert state["seq"] == len(told.get(name, [])), name
        assert fold(told.get(name, [])) == {one["community"]: one["members"] for one in state["communities"]}, name
    return told


def has_saved(worker, window_end):
    try:
        return verify(worker.state).closed_end == window_end
    except LcdstreamError:  # There is no store yet. Damage shows when the checker opens it.
        return False


def settle(rig):
    """Wait until the running workers hold every partition between them, and each has saved the story's last window."""
    workers = rig.running
    assert workers, rig.logs()

    def settled():
        assert rig.running == workers, rig.logs()
        held = [worker.metric("partitions") if worker.ready else -PARTITIONS for worker in workers]
        even = sum(held) == PARTITIONS and max(held) - min(held) <= 1
        return even and all(has_saved(worker, rig.story.end) for worker in workers)

    wait_for(settled, "the workers to settle")


def stored_edges(rig, state):
    with Store(state, rig.story.settings, {"topic": rig.kafka.edges}) as store:
        return _edges(store.load().graph)


def check_run(rig, exact):
    """Stop the workers, and compare all they left with an undisturbed run: byte for byte, if `exact`.

    Otherwise a takeover may have merged windows, so only watches whose tracker has no memory can be compared. What
    every watch's events say about the graph is checked either way.
    """
    settle(rig)
    workers = rig.running
    for worker in workers:
        worker.stop()
    told, (expected, graph) = check_published(rig), rig.story.undisturbed(rig.watches)
    assert told.keys() == expected.keys() == rig.watches.keys()
    assert sum(map(len, expected.values())) > len(expected), "the story is too short to show anything"
    if exact:
        assert told == expected
    check_facts(rig.story, told)
    for name, events in expected.items():
        if rig.watches[name].get("tracker") == "fresh":
            _check_on_course(told[name], events)
    for worker in workers:
        assert stored_edges(rig, worker.state) == _edges(graph)
    return told


def _check_on_course(told, expected):
    """Each event, and so the last, has the members that the undisturbed run had at that window."""
    course = [json.loads(event) for event in expected]
    for event in map(json.loads, told):
        then = course[bisect_right(course, event["window_end"], key=itemgetter("window_end")) - 1]
        assert event["members"] == then["members"], (event, then)
    assert json.loads(told[-1])["members"] == course[-1]["members"]


def _edges(graph):
    return {frozenset((src, dst)): (weight, graph.support(src, dst)) for src, dst, weight in graph.edges()}
