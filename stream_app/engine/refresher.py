"""Refreshes the watches that are due, on all threads, and records what each one read."""

import threading
from collections import defaultdict
from typing import TypeAlias

import numpy as np

from lcdcore.graph import Graph
from lcdcore.search.parallel import core_count, map_searches
from lcdcore.search.reads import ReadIndex
from lcdcore.search.search import Reads, Search
from lcdcore.trackers import Plan
from lcdcore.trackers.follower import refresh
from lcdcore.trackers.track import Refresh
from stream_app.engine.tracked import Tracked
from stream_app.engine.watches import plan_of

Outcomes: TypeAlias = dict[str, Refresh | Exception]

_EVERYTHING = Reads(np.zeros(0, np.int32), frozenset(), True, True)
_SMALLEST_BATCH, _LARGEST_BATCH = 32, 256
_BATCHES_FOR_A_THREAD = 2  # With more than one each, a thread that finishes early finds more to do.


class Refresher:
    def __init__(self, graph: Graph, reads: ReadIndex, threads: int | None) -> None:
        self._graph, self._reads, self._threads = graph, reads, threads or core_count()
        self._recording = threading.Lock()

    def run(self, due: list[Tracked]) -> Outcomes:
        """Return the outcome for each watch's id. Those that are left out are as they were."""
        jobs: list[Tracked | list[Tracked]] = []
        alike: defaultdict[int, list[Tracked]] = defaultdict(list)
        outcomes: Outcomes = {}
        for tracked in due:
            if not tracked.batch:
                try:
                    plan = _plan(tracked)
                except Exception as error:  # A stored definition that this release refuses must not stop the rest.
                    outcomes |= self._failed(tracked, error)
                    continue
                tracked.batch = id(plan.settings) if plan.tracker.takes(plan, tracked.track) else 0
            (alike[tracked.batch] if tracked.batch else jobs).append(tracked)
        for group in alike.values():
            batches = _BATCHES_FOR_A_THREAD * self._threads if self._threads > 1 else 1
            size = min(max(-(-len(group) // batches), _SMALLEST_BATCH), _LARGEST_BATCH)
            jobs += [group[start : start + size] for start in range(0, len(group), size)]
        for some in map_searches(self._graph, self._attempt, jobs, self._threads):
            outcomes |= some
        return outcomes

    def _attempt(self, search: Search, job: Tracked | list[Tracked]) -> Outcomes:
        try:
            return self._refresh_batch(search, job) if isinstance(job, list) else self._refresh_one(search, job)
        except (MemoryError, OSError):
            raise
        except Exception as error:  # One bad watch must not stop the rest, even in its own batch.
            search.take_reads()
            if isinstance(job, list) and len(job) > 1:
                return {name: outcome for one in job for name, outcome in self._attempt(search, [one]).items()}
            return self._failed(job[0] if isinstance(job, list) else job, error)

    def _refresh_one(self, search: Search, tracked: Tracked) -> Outcomes:
        outcome = refresh(search, _plan(tracked), tracked.track)
        reads, tracked.checksum = search.take_reads(), 0
        # Here the reads are still in the cache, and the other threads have kernels to run meanwhile.
        with self._recording:
            self._reads.record(tracked.id, reads)
        return {tracked.id: outcome}

    def _refresh_batch(self, search: Search, group: list[Tracked]) -> Outcomes:
        plans = list(map(_plan, group))
        assert plans[0].tracker.refresh_many is not None
        tracks, checksums = [one.track for one in group], [one.checksum for one in group]
        batch = plans[0].tracker.refresh_many(search, plans, tracks, checksums)
        search.take_reads()
        with self._recording:
            for place, reads in batch.reads.items():
                self._reads.record(group[place].id, reads)
                group[place].checksum = batch.checksums[place]
        return {group[place].id: outcome for place, outcome in batch.refreshes.items()}

    def _failed(self, tracked: Tracked, error: Exception) -> Outcomes:
        tracked.checksum = 0
        with self._recording:
            self._reads.record(tracked.id, _EVERYTHING)
        return {tracked.id: error}


def _plan(tracked: Tracked) -> Plan:
    if tracked.plan is None:
        assert tracked.definition is not None
        tracked.plan = plan_of(tracked.definition)
    return tracked.plan
