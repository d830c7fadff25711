"""The search that k-core and k-truss share. An edge's level is the highest k whose core or truss holds it.

Levels within a region are never above the true ones. So what a small region shows rules out weak nodes and edges,
and the next, larger region is read without them. Once one is complete, its levels are exact from there up.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Int32s, Int64s
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.detectors.peeling.region import Filter, Region, read_region, spread
from lcdcore.graph.adjacency import Adjacency
from lcdcore.search.workspace import Workspace, add_member

_FIRST_ALLOWANCE = 8192
_GROWTH = 8


class Model(NamedTuple):
    lowest: int
    """The level that every edge has."""
    needs: Callable[[int], Filter]
    """What an edge must pass to have this level."""
    levels: Callable[[Adjacency, Workspace, Region], Int32s]


class Buckets(NamedTuple):
    """Items in order of a count that falls by 1 at a time (Batagelj and Zaveršnik)."""

    counts: Int32s
    order: Int64s
    place: Int64s
    first: Int64s
    """By count: where its items start in `order`."""


def buckets_of(count: Int32s) -> Buckets:
    order = np.argsort(count)
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return Buckets(count, order, place, np.searchsorted(count[order], np.arange(count.max() + 1)))


@inlined
def lower(buckets: Buckets, item: int, floor: int) -> None:
    """Take 1 from an item's count, if it is above `floor`."""
    count = buckets.counts[item]
    if count > floor:
        place, front = buckets.place[item], buckets.first[count]
        other = buckets.order[front]
        buckets.order[place], buckets.order[front] = other, item
        buckets.place[other], buckets.place[item] = place, front
        buckets.first[count] += 1
        buckets.counts[item] -= 1


class _Answer(NamedTuple):
    joined: bool
    """Whether it connects the seeds, or else k was given and it need not."""
    k: int
    cells: Int32s
    """Without the seeds, nearest first. There is one more than `max_size` allows if the community is too large."""

    @property
    def rank(self) -> tuple[bool, int, int]:
        return self.joined, self.k, len(self.cells)


def find_cohesive(g: Adjacency, w: Workspace, model: Model, k: int | None) -> None:
    """Add the nodes that edges of level `k` lead to from the seeds. By default, k is as high as connects the seeds."""
    state = w.state[0]
    seeds = int(np.count_nonzero(w.cells["degree"][: state["size"]]))
    vacant = int(state["max_size"] - state["size"])
    # The last quarter of the budget is for adding the members.
    limit = int(state["budget"] - (state["budget"] - state["work"]) // 4)
    best = _Answer(False, 0, np.zeros(0, np.int32))
    least, allowance = k or model.lowest, _FIRST_ALLOWANCE
    while True:
        last = state["work"] + 3 * allowance > limit
        region, complete = read_region(g, w, model.needs(least), limit if last else int(state["work"]) + allowance)
        if len(region.near):
            answer = _answer(g, w, region, model.levels(g, w, region), k, seeds, vacant)
            best = max(best, answer, key=lambda found: found.rank)
        too_large = len(best.cells) > vacant
        if complete or last or (k and too_large):
            break
        if best.joined:  # If this level's community is too large, only a higher one is worth reading on for.
            least = best.k + too_large
        allowance *= _GROWTH
    _add_all(g, w, best.cells, complete)


def _answer(
    g: Adjacency, w: Workspace, region: Region, levels: Int32s, k: int | None, seeds: int, vacant: int
) -> _Answer:
    joined = True
    if k is None:
        k = _joining_level(region, levels, np.argsort(levels), np.arange(len(region.cells)), seeds) if seeds > 1 else 0
        joined = seeds == 1 or k > 0
        k = k or _holding_level(region, levels, np.zeros(seeds, np.int32))
    cells = np.empty(min(vacant + 1, len(region.cells)), np.int32)
    return _Answer(joined and k > 0, k, cells[: spread(g, w, region, levels, k, cells)])


@kernel
def _holding_level(region: Region, levels: Int32s, highest: Int32s) -> int:
    """The highest level at which each seed has an edge. `highest` has a 0 for each seed."""
    for edge in range(len(levels)):
        for end in (region.near[edge], region.far[edge]):
            if end < len(highest):
                highest[end] = max(highest[end], levels[edge])
    lowest = highest[0]
    for level in highest:
        lowest = min(lowest, level)
    return int(lowest)


@inlined
def _root(parent: Int64s, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def _joining_level(region: Region, levels: Int32s, rising: Int64s, parent: Int64s, seeds: int) -> int:
    """The highest level whose edges connect all seeds, or 0. The smallest number is a root, so a seed if any is."""
    apart = seeds
    for place in range(len(rising) - 1, -1, -1):
        edge = rising[place]
        one, other = _root(parent, region.near[edge]), _root(parent, region.far[edge])
        parent[max(one, other)] = min(one, other)
        apart -= one != other and max(one, other) < seeds
        if apart == 1:
            return int(levels[edge])
    return 0


@kernel
def _add_all(g: Adjacency, w: Workspace, cells: Int32s, complete: bool) -> None:
    w.state[0].truncated |= not complete
    for index in cells:
        if not add_member(g, w, index):
            return
