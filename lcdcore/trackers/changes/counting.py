"""Counts the edges around a community as they are now, beside the counts of its past.

Each node that matters gets an entry. The *tracked* ones come first: those of the past, then those that the detector
found, in an order that does not depend on the graph's history. The rest are neighbours of members, in no such order.
A hub's row is never read: it is asked about each tracked node instead.
"""

import math
from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Int32s, Records, UInt64s, as_int64
from lcdcore.compiled.intrinsics import prefetch
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.adjacency import Adjacency, find_positive_edge, row, strength, weight
from lcdcore.graph.name_table import NameTable, absent_mark, node_with_hash
from lcdcore.search.search import Search
from lcdcore.search.workspace import FIXED_ONE, clear, fixed
from lcdcore.trackers.changes.past import LARGEST_COUNT, MEMBER, SEED, SKETCH_WORDS, SUSPECT, Table

ENTRY = np.dtype(
    [
        ("hash", np.uint64),
        ("node", np.int32),  # -1 if the graph does not have it.
        ("edges_in", np.int32),  # Its edges into the set that was last counted.
        ("edges", np.int32),
        ("flags", np.int32),
        ("rank", np.int32),  # Its place in the detection, which for most detectors is the order of growth.
        *((name, np.int32) for name in ("last_inside", "last_degree", "former_edges_in")),
        # `edges_in`, `edges` and its edges to the seeds, as effective counts: see `effective_edges`.
        *((name, np.float32) for name in ("inside", "degree", "to_seeds")),
        *((name, np.float32) for name in ("past_inside", "past_degree", "past_to_seeds", "vote", "age", "evidence")),
        ("former_inside", np.float32),  # Against the old members, once the new are counted. So is `former_edges_in`.
    ],
    align=True,
)
# Flags that are never stored: it has a past; the detector includes it; it is to be a member; too few of its edges are
# inside for it to join yet, whatever its evidence.
KNOWN, FOUND, NEXT, LOOSE = 8, 16, 32, 64

SIZES = np.dtype([("entries", np.int64), ("tracked", np.int64), ("hubs", np.int64)], align=True)

HUB_DEGREE = 2048
_CACHED_NODES = 2**14  # A smaller graph's nodes stay in the cache, and asking for them early only costs.
_SKETCH_BITS = 64 * SKETCH_WORDS


class Counts(NamedTuple):
    """One thread's scratch arrays."""

    entry_of: Int32s
    """By node: its entry plus 1, or 0."""
    entries: Records
    sizes: Records
    """One `SIZES`. `hubs` is how many rows the last count left unread."""
    sketch: UInt64s
    expiring: bool
    """Whether the graph's edges expire."""


def borrow_counts(search: Search, most_nodes: int) -> Counts:
    """Use a search's workspace for pasts of up to `most_nodes` nodes, which the graph may no longer have."""
    w = search.workspace
    clear(w)
    room = (int(search.graph.storage.counts["numbers"]) + most_nodes + 1) * ENTRY.itemsize
    memory = w.cells.view(np.uint8)[:room] if room <= w.cells.nbytes else np.empty(room, np.uint8)
    expiring = len(search.graph.storage.upkeep.lifetime) > 0
    return Counts(w.cell_of, memory.view(ENTRY), np.zeros(1, SIZES), np.zeros(SKETCH_WORDS, np.uint64), expiring)


@inlined
def mixed(first: np.uint64, second: np.uint64) -> np.uint64:
    state = (first * np.uint64(0x9E3779B97F4A7C15) ^ second) * np.uint64(0xD6E8FEB86659FD93)
    return state ^ (state >> np.uint64(32))


@inlined
def enter(g: Adjacency, c: Counts, node: int) -> int:
    """A node's entry, made now if it has none."""
    index = as_int64(c.entry_of[node]) - 1
    if index < 0:
        index = c.sizes[0].entries
        c.sizes[0].entries = c.entry_of[node] = index + 1
        entry = c.entries[index]
        entry.hash, entry.node, entry.edges = g.nodes[node].hash, node, g.nodes[node].degree
        entry.edges_in = entry.flags = 0
    return index


@kernel
def load(g: Adjacency, names: NameTable, c: Counts, nodes: Records) -> None:
    """Start again with the nodes of a past. They may be none, which leaves the workspace as it was lent."""
    for index in range(c.sizes[0].entries):
        if c.entries[index].node >= 0:
            c.entry_of[c.entries[index].node] = 0
    for index in range(len(nodes)):
        prefetch(names.entries, as_int64(nodes[index].hash >> np.uint64(33)) & (len(names.entries) - 1))
    for index in range(len(nodes)):
        past, entry = nodes[index], c.entries[index]
        entry.hash, entry.flags, entry.vote, entry.age = past.hash, past.flags | KNOWN, past.vote, past.age
        entry.past_inside, entry.past_degree, entry.past_to_seeds = (
            past.past_inside,
            past.past_degree,
            past.past_to_seeds,
        )
        entry.last_inside, entry.last_degree = past.last_inside, past.last_degree
        entry.node, entry.edges = node_with_hash(g, names, past.hash), 0
        if entry.node >= 0:
            c.entry_of[entry.node], entry.edges = index + 1, g.nodes[entry.node].degree
            prefetch(g.neighbor, g.nodes[entry.node].start)
    c.sizes[0].entries = c.sizes[0].tracked = len(nodes)


@kernel
def list_reads(c: Counts, read: Int32s) -> tuple[int, np.uint64]:
    """List the seeds, members and suspects, whose edges are all that a check reads. Return how many, and a checksum.

    The checksum is of their node numbers too, which change if a node leaves the graph and comes back.
    """
    count, checksum = 0, np.uint64(0)
    for index in range(c.sizes[0].tracked):
        entry = c.entries[index]
        if entry.flags & (MEMBER | SEED | SUSPECT):
            read[count] = entry.node if entry.node >= 0 else absent_mark(entry.hash)
            checksum += mixed(entry.hash, np.uint64(entry.node + 1))
            count += 1
    return count, checksum


@inlined
def steps(c: Counts, index: int) -> int:
    """How many calls of `edge_at` it takes to meet an entry's edges."""
    return as_int64(c.sizes[0].tracked if c.entries[index].edges > HUB_DEGREE else c.entries[index].edges)


@inlined
def edge_at(g: Adjacency, c: Counts, index: int, step: int) -> tuple[int, int]:
    """A slot and the entry at its far end. The slot is -1 if this step met no edge, and the entry if it has none."""
    node = c.entries[index].node
    if c.entries[index].edges <= HUB_DEGREE:
        slot = g.nodes[node].start + step
        return slot, as_int64(c.entry_of[np.uint32(g.neighbor[np.uint64(slot)])]) - 1
    slot = find_positive_edge(g, node, c.entries[step].node) if c.entries[step].node >= 0 else -1
    return slot, step if slot >= 0 else -1


@inlined
def _count_row(g: Adjacency, c: Counts, member: Records, skipped: np.uint64) -> None:
    """Count and sketch a member's edges. A neighbour that is new gets an entry with only its node and its count.

    Whether one is new cannot be predicted, so nothing branches on it. Unsigned indices spare the test for a sign.
    """
    own, weighted, entries = member.hash, g.nodes[member.node].weighted > 0, np.uint64(c.sizes[0].entries)
    if len(g.nodes) > _CACHED_NODES:
        for slot in row(g, member.node):
            prefetch(g.nodes, g.neighbor[slot])
            prefetch(c.entry_of, g.neighbor[slot])
    for slot in row(g, member.node):
        node = np.uint32(g.neighbor[np.uint64(slot)])
        c.entries[entries].node, c.entries[entries].edges_in = node, 0
        place = np.uint64(c.entry_of[node])
        is_new = np.uint64(place == 0)
        entries += is_new
        c.entry_of[node] = place = place + is_new * entries
        c.entries[place - np.uint64(1)].edges_in += 1
        # An edge whose weight crosses a power of two is sketched as another edge.
        scale = math.frexp(weight(g, slot))[1] if weighted else 1
        bits = mixed(own, g.nodes[node].hash + np.uint64(scale + 64))
        flip = np.uint64((bits >> np.uint64(10)) & skipped == 0)
        c.sketch[(bits >> np.uint64(6)) % np.uint64(SKETCH_WORDS)] ^= flip << (bits & np.uint64(63))
    c.sizes[0].entries = entries


@kernel
def count_edges(g: Adjacency, c: Counts, flag: int, sketch_shift: int) -> int:
    """Count all nodes' edges into the tracked ones with this flag, and sketch those. Return the ends inside the set."""
    sizes, former = c.sizes[0], c.sizes[0].entries
    for index in range(former):
        c.entries[index].edges_in = 0
    for word in range(SKETCH_WORDS):
        c.sketch[word] = 0
    sizes.hubs = inside = 0
    for index in range(sizes.tracked):
        member = c.entries[index]
        if member.flags & flag and member.edges > HUB_DEGREE:
            sizes.hubs += 1
            for step in range(sizes.tracked):
                c.entries[step].edges_in += edge_at(g, c, index, step)[0] >= 0
        elif member.flags & flag and member.edges:
            _count_row(g, c, member, np.uint64((1 << sketch_shift) - 1))
    for index in range(former, sizes.entries):
        entry = c.entries[index]
        entry.hash, entry.edges, entry.flags = g.nodes[entry.node].hash, g.nodes[entry.node].degree, 0
    for index in range(sizes.tracked):
        inside += c.entries[index].edges_in if c.entries[index].flags & flag else 0
    return inside


@kernel
def turnover(c: Counts, summary: Records) -> float:
    """The share of the members' edges, then and now together, that only one of the two times has."""
    differing = volume = shift = 0
    for word in range(SKETCH_WORDS):
        bits = c.sketch[word] ^ summary.sketch[word]
        while bits:
            bits &= bits - np.uint64(1)
            differing += 1
    for index in range(c.sizes[0].tracked):
        entry = c.entries[index]
        if entry.flags & MEMBER:
            volume += as_int64(entry.edges) + entry.last_degree
            shift += abs(entry.edges - entry.last_degree)
    # Two edges on one bit cancel. The logarithm allows for that, and the degrees cover what the sketch leaves out.
    sketched = -_SKETCH_BITS / 2 * math.log(max(1 - 2 * differing / _SKETCH_BITS, 0.02)) * (1 << summary.sketch_shift)
    return float(min(max(sketched, shift) / max(volume, 1), 1.0))


@kernel
def edge_sums(g: Adjacency, c: Counts, index: int, mask: int, wanted: int, power: float) -> tuple[float, float]:
    """Sum an entry's edges: those to entries whose flags under `mask` are `wanted`, and all.

    Each counts as its share of the node's strength, to this power: 0, 1/2 or 1. With no weights, each counts 1.
    """
    entry = c.entries[index]
    weighted = power > 0 and entry.edges > 0 and g.nodes[entry.node].weighted > 0
    whole = strength(g, entry.node) if weighted else 1.0
    inner = total = 0
    for step in range(steps(c, index)):
        slot, other = edge_at(g, c, index, step)
        term = 1
        if weighted and slot >= 0:
            share = weight(g, slot) / whole
            term = fixed(share if power == 1 else math.sqrt(share))
        total += term
        inner += term if other >= 0 and c.entries[other].flags & mask == wanted else 0
    if not weighted:
        return float(inner), float(entry.edges)
    unread = entry.edges > HUB_DEGREE
    return inner / FIXED_ONE, float(entry.edges) ** (1 - power) if unread else total / FIXED_ONE


@kernel
def effective_edges(g: Adjacency, c: Counts, index: int, mask: int, wanted: int) -> tuple[float, float]:
    """`edge_sums` as the numbers of equal edges that would tell as much.

    An edge weighs the root of its weight, so that a few heavy ones cannot drown the rest, and the count is Kish's
    effective sample size. It is the plain count where the weights are equal.
    """
    inner, total = edge_sums(g, c, index, mask, wanted, 0.5)
    unit = total if c.entries[index].edges and g.nodes[c.entries[index].node].weighted else 1.0
    return min(inner, total) * unit, total * unit


@kernel
def weigh_edges(g: Adjacency, c: Counts, flag: int) -> None:
    """After `count_edges`, fill in the effective counts. Those of untracked nodes take no account of weights."""
    for index in range(c.sizes[0].entries):
        entry = c.entries[index]
        entry.inside, entry.degree, entry.to_seeds = entry.edges_in, entry.edges, 0.0
        if index < c.sizes[0].tracked and entry.edges and g.nodes[entry.node].weighted:
            entry.inside, entry.degree = effective_edges(g, c, index, flag, flag)
    for index in range(c.sizes[0].tracked):
        seed = c.entries[index]
        for step in range(steps(c, index) if seed.flags & SEED else 0):
            slot, other = edge_at(g, c, index, step)
            if other >= 0:
                c.entries[other].to_seeds += math.sqrt(weight(g, slot) / strength(g, seed.node) * seed.degree)


@inlined
def _find_key(words: Table, stride: int, key: int) -> int:
    """Where a key is among every `stride`th word, or -1."""
    low, high = 0, len(words) // stride
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if words[middle * stride] < key else (low, middle)
    return low * stride if low < len(words) // stride and words[low * stride] == key else -1


@kernel
def read_table(table: Table, complete: bool, name_hash: np.uint64) -> int:
    """A node's count in a table, or -1 if it does not say."""
    key, split = as_int64(name_hash >> np.uint64(32)), 1 + as_int64(table[0] if len(table) else 0)
    at = _find_key(table[split:], as_int64(2), key)
    if at >= 0:
        count = as_int64(table[split + at + 1])
        return count if count < LARGEST_COUNT else -1
    return 1 if _find_key(table[1:split], as_int64(1), key) >= 0 else 0 if complete else -1
