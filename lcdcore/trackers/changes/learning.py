"""Brings a community's past up to date after a search, and writes it out within its bounds."""

from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Int32s, Records, as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.adjacency import Adjacency
from lcdcore.graph.name_table import NameTable
from lcdcore.trackers.changes.counting import KNOWN, NEXT, Counts, count_edges, edge_at, load, mixed, steps
from lcdcore.trackers.changes.past import LARGEST_COUNT, MEMBER, SAMPLE_SLOTS, SEED, SKETCH_WORDS, SUSPECT, Table

FIRST_AGE = 0.02
"""The turnover that a first detection is worth. It is little, so a young community follows the detector closely."""
MEMORY = 0.4
"""The turnover over which votes are averaged at the default patience, and a past follows a node that settles in."""
_LONG_MEMORY = 2.0  # The same for a node that drifts from its side, so that a slow change is not absorbed unseen.
SPARE_NODES = 64
"""A past keeps this many outsiders, and two for each member."""


class Sorter(NamedTuple):
    order: Int32s
    chosen: Int32s
    starts: Int32s


@inlined
def step_of(change: float, memory: float) -> float:
    """How far a running mean moves with this much turnover."""
    return change / (change + memory) if change > 0 else 0.0


@kernel
def learn(c: Counts, summary: Records, change: float) -> None:
    """Move each node's past towards its present."""
    for index in range(c.sizes[0].entries):
        entry = c.entries[index]
        rise = entry.inside * entry.past_degree - entry.past_inside * entry.degree
        is_member, settling = entry.flags & MEMBER, min(np.float64(entry.age), MEMORY)
        step = step_of(change, _LONG_MEMORY if (rise < 0 if is_member else rise > 0) else settling)
        entry.past_inside += step * (entry.inside - entry.past_inside)
        entry.past_degree += step * (entry.degree - entry.past_degree)
        step = step_of(change, _LONG_MEMORY if entry.to_seeds > entry.past_to_seeds and not is_member else settling)
        entry.past_to_seeds += step * (entry.to_seeds - entry.past_to_seeds)
        entry.age += change
    summary.age += change


@inlined
def usual_step(summary: Records, change: float) -> float:
    """How far the community's own running means move."""
    return step_of(change, min(np.float64(summary.age), _LONG_MEMORY))


@inlined
def start_afresh(entry: Records) -> None:
    """Make a node's present its whole past, on the side that it is about to be on."""
    entry.past_inside, entry.past_degree, entry.past_to_seeds = entry.inside, entry.degree, entry.to_seeds
    entry.vote, entry.age, entry.evidence = entry.flags & NEXT != 0, FIRST_AGE, 0.0


@kernel
def _sort_chosen(c: Counts, sorter: Sorter, count: int) -> None:
    """Put the `chosen` entries into `order` by hash. Hashes are even, so one pass of buckets leaves little to do."""
    for bucket in range(count + 1):
        sorter.starts[bucket] = 0
    for i in range(count):
        sorter.starts[(as_int64(c.entries[sorter.chosen[i]].hash >> np.uint64(33)) * count >> 31) + 1] += 1
    for bucket in range(count):
        sorter.starts[bucket + 1] += sorter.starts[bucket]
    for i in range(count):
        bucket = as_int64(c.entries[sorter.chosen[i]].hash >> np.uint64(33)) * count >> 31
        sorter.order[sorter.starts[bucket]] = sorter.chosen[i]
        sorter.starts[bucket] += 1
    for i in range(count):
        index, at = sorter.order[i], i
        while at and c.entries[sorter.order[at - 1]].hash > c.entries[index].hash:
            sorter.order[at] = sorter.order[at - 1]
            at -= 1
        sorter.order[at] = index


@kernel
def _choose(c: Counts, sorter: Sorter, flags: int, limit: int, by_past: int) -> tuple[int, float]:
    """Order by hash the entries with one of these flags, and up to `limit` others that are the best connected.

    Return how many they are, and the most edges inside that one of the rest has.
    """
    least = 0.25
    while True:
        count = others = 0
        floor = 0.0
        for index in range(c.sizes[0].entries):
            entry = c.entries[index]
            inside = rank = np.float64(entry.edges_in)
            if by_past:
                inside = np.float64(max(entry.inside, entry.past_inside))
                rank = inside + max(entry.to_seeds, entry.past_to_seeds) + 100 * entry.vote
            if entry.flags & flags or rank >= least:
                others += not entry.flags & flags
                if others > limit:
                    break
                sorter.chosen[count] = index
                count += 1
            else:
                floor = max(floor, inside)
        if others <= limit:
            _sort_chosen(c, sorter, count)
            return count, floor
        least = max(1.5 * least, 1.25)


@kernel
def write_nodes(c: Counts, summary: Records, sorter: Sorter, suspicion: float, nodes: Records) -> int:
    """Write the past of the community that is flagged `NEXT`, and return how many nodes it has."""
    limit = 2 * summary.members + SPARE_NODES if summary.members else 0
    count, summary.floor = _choose(c, sorter, as_int64(NEXT | SEED), limit, as_int64(1))
    for i in range(count):
        entry, past = c.entries[sorter.order[i]], nodes[i]
        past.hash, past.vote, past.age = entry.hash, entry.vote, entry.age
        past.past_inside, past.past_degree, past.past_to_seeds = (
            entry.past_inside,
            entry.past_degree,
            entry.past_to_seeds,
        )
        suspect = entry.evidence * (2 if entry.flags & SEED else 1) >= suspicion
        past.flags = entry.flags & SEED | MEMBER * (entry.flags & NEXT != 0) | SUSPECT * suspect
    return count


@kernel
def note_present(g: Adjacency, names: NameTable, c: Counts, summary: Records, sorter: Sorter, nodes: Records) -> None:
    """Note in a past that has just been written the counts that the next window is compared with.

    The entries are left with that past's flags.
    """
    if c.sizes[0].hubs or not summary.members:
        # The last count does not serve: a hub was asked about other nodes, or it was of a set that has been refused.
        load(g, names, c, nodes)
        count_edges(g, c, as_int64(MEMBER), as_int64(summary.sketch_shift))
        for i in range(len(nodes)):
            sorter.order[i] = i
    for word in range(SKETCH_WORDS):
        summary.sketch[word] = c.sketch[word]
    for index in range(c.sizes[0].entries):
        c.entries[index].flags = 0
    for i in range(len(nodes)):
        entry, past = c.entries[sorter.order[i]], nodes[i]
        past.last_inside, past.last_degree = min(entry.edges_in, LARGEST_COUNT), entry.edges
        entry.flags = past.flags | KNOWN
    summary.floor_edges = 0
    for index in range(c.sizes[0].entries):
        summary.floor_edges = max(summary.floor_edges, c.entries[index].edges_in * (c.entries[index].flags == 0))


@kernel
def draw_sample(g: Adjacency, c: Counts, summary: Records, share: float) -> None:
    """Draw this share of the sample again. Each edge belongs to one slot, in which the least of a hash wins."""
    first, drawn = as_int64(summary.cursor), min(int(share * SAMPLE_SLOTS) + 1, SAMPLE_SLOTS)
    for slot in range(first, first + drawn):
        summary.sample[slot % SAMPLE_SLOTS] = 0
    for index in range(c.sizes[0].tracked):
        near = c.entries[index]
        for step in range(steps(c, index) if near.flags & MEMBER else 0):
            other = edge_at(g, c, index, step)[1]
            far = c.entries[other if other >= 0 else index]
            ends = near.hash >> np.uint64(48) << np.uint64(16) | far.hash >> np.uint64(48)
            rank = mixed(ends, ends)
            slot = as_int64(rank % np.uint64(SAMPLE_SLOTS))
            # One test for all three, which seldom passes and so is well predicted.
            if ((slot - first) % SAMPLE_SLOTS < drawn) & (far.flags & MEMBER != 0) & (far.hash > near.hash):
                held = np.uint64(summary.sample[slot])
                if held == 0 or rank < mixed(held, held):
                    summary.sample[slot] = ends
    summary.cursor = (first + drawn) % SAMPLE_SLOTS


@kernel
def write_table(c: Counts, summary: Records, sorter: Sorter, limit: int, table: Table) -> int:
    """Write the edges into the community of its members and of up to `limit` neighbours. Return the words."""
    count, floor = _choose(c, sorter, as_int64(MEMBER), limit, as_int64(0))
    end = 1
    for i in range(count):
        entry = c.entries[sorter.order[i]]
        table[end] = entry.hash >> np.uint64(32)
        end += entry.edges_in == 1
    table[0] = end - 1
    for i in range(count):
        entry = c.entries[sorter.order[i]]
        if entry.edges_in != 1:
            table[end], table[end + 1] = entry.hash >> np.uint64(32), min(entry.edges_in, LARGEST_COUNT)
            end += 2
    summary.complete = floor == 0 and c.sizes[0].hubs == 0
    return end
