"""Spreads searches over threads. Kernels release the GIL, so they run side by side."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from lcdcore.errors import RequestError
from lcdcore.graph import Graph
from lcdcore.search.search import Search, searching

Job = TypeVar("Job")
Result = TypeVar("Result")

_MOST_THREADS = 1024


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool() -> ThreadPoolExecutor:
    """Threads start as they are needed, and stay: starting one costs as much as a small close."""
    return ThreadPoolExecutor(_MOST_THREADS, "search")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def map_searches(
    graph: Graph, work: Callable[[Search, Job], Result], jobs: Sequence[Job], threads: int | None
) -> list[Result]:
    """Return `work(search, job)` for each job, in order. Each thread takes the next job as it becomes free."""
    if threads is not None and (not isinstance(threads, int) or threads < 1):
        raise RequestError(f"threads must be a whole number of at least 1, not {threads!r}")
    results: dict[int, Result] = {}
    pending = list(range(len(jobs) - 1, -1, -1))

    def drain() -> None:
        try:
            with searching(graph) as search:
                while pending:
                    try:
                        position = pending.pop()
                    except IndexError:  # Another thread took the last one.
                        break
                    results[position] = work(search, jobs[position])
        finally:
            pending.clear()

    others = min(threads or core_count(), len(jobs)) - 1
    if others > 0:
        futures = [_pool().submit(drain) for _ in range(others)]
        try:
            drain()
        finally:
            wait([future for future in futures if not future.cancel()])
        for future in futures:
            if not future.cancelled():
                future.result()
    elif jobs:
        drain()
    return [results[position] for position in range(len(jobs))]
