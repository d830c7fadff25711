"""One watch followed by hand, with its track passed through JSON as the broker would pass it."""

import json
import random

from lcdcore.search.search import searching
from lcdcore.trackers import Plan
from lcdcore.trackers.follower import refresh
from lcdcore.trackers.track import Refresh, Track
from tests.graphs import random_edges


def group(letter, size):
    return [f"{letter}{i}" for i in range(size)]


def between(some, others):
    return [(u, v, 1.0) for u in some for v in others]


def add(graph, edges):
    graph.insert_many(*zip(*edges, strict=True))


def remove(graph, edges):
    graph.delete_many([edge[0] for edge in edges], [edge[1] for edge in edges])


def churn(seed, windows, weights=(1.0,)):
    """Yield the edges of each window: a changing share of a graph of groups, now and then under shuffled names."""
    rng = random.Random(seed)
    pool = random_edges(seed, weights, negative=0.1, groups=4)
    names = sorted({name for edge in pool for name in edge[:2]})
    present = {}
    for _ in range(windows):
        if rng.random() < 0.3:
            u, v = rng.sample(names[: rng.choice([3, len(names)])], 2)
            swap = {u: v, v: u}
            pool = [(swap.get(a, a), swap.get(b, b), weight) for a, b, weight in pool]
        share = rng.choice([0.1, 0.7, 0.8, 0.9, 0.9, 1.0])
        present = {frozenset(edge[:2]): edge for edge in pool if rng.random() < share}
        yield list(present.values()) or pool[:1]


class Followed:
    def __init__(self, graph, seeds, algorithm=None, tracker=None, max_size=1000, **options):
        self.graph = graph
        self.plan = Plan.of(seeds, algorithm, tracker, options, max_size)
        self.track = Track()

    @property
    def members(self):
        return set().union(*(community.members for community in self.track.communities.values()))

    def step(self):
        plan, track = self.plan, self.track
        with searching(self.graph) as search:
            if plan.tracker.takes(plan, track):
                batch = plan.tracker.refresh_many(search, [plan], [track], [0])
                self.last, self.reads = batch.refreshes.get(0, Refresh(track, [], True, False)), batch.reads[0]
            else:
                self.last, self.reads = refresh(search, plan, track), search.take_reads()
        self.rewritten = self.last.track is not track
        memory = json.loads(json.dumps(self.last.track.memory()))
        self.track = Track.restored(self.last.track.communities, memory, plan.seeds)
        assert self.track == self.last.track
        return self.last.changes

    def told(self):
        return [(change.kind, change.alert) for change in self.step()]

    def kinds(self):
        return [change.kind for change in self.step()]
