"""Spreads searches over threads. Kernels release the GIL, so they run side by side."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from lcdcore.errors import RequestError
from lcdcore.graph import Graph
from lcdcore.search.search import Search, searching

Job = TypeVar("Job")
Result = TypeVar("Result")


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
        with ThreadPoolExecutor(others, "search") as pool:
            futures = [pool.submit(drain) for _ in range(others)]
            drain()
            for future in futures:
                future.result()
    elif jobs:
        drain()
    return [results[position] for position in range(len(jobs))]
