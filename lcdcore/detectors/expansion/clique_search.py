"""Branch and bound for the heaviest clique among ranked candidates, on sets held as bits.

A clique holds at most one node of each colour, so a greedy colouring bounds what a set of candidates can add.
Cliques are met in the order of their worst-ranked node, then their next worst, and the first of equals is kept.
"""

from typing import NamedTuple

from lcdcore.compiled.arrays import Int64s, as_int64
from lcdcore.compiled.intrinsics import lowest_bit
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.adjacency import Adjacency, find_positive_edge, weight
from lcdcore.search.workspace import fixed


class Candidates(NamedTuple):
    """Candidates go by their rank. A set of them is a row of 64-bit words."""

    unit: float
    """Weights are counted in fixed point, as shares of this. It is 0 if they are all 1."""
    adjacent: Int64s
    """By rank: the set of its neighbours."""
    open: Int64s
    """By depth: the set of candidates that could join the path so far."""
    colors: Int64s
    """Three sets for the colouring."""
    node: Int64s
    gain: Int64s
    """By rank: the weight of its edges to the members and the path."""
    bound: Int64s
    """By rank: `gain`, plus its heaviest edge to each colour so far."""
    path: Int64s
    best: Int64s


@inlined
def in_units(value: float, unit: float) -> int:
    return max(fixed(value / unit), 1) if unit else int(value)


@inlined
def _edge(g: Adjacency, c: Candidates, u: int, v: int) -> int:
    return in_units(weight(g, find_positive_edge(g, c.node[u], c.node[v])), c.unit) if c.unit else 1


@inlined
def _first(sets: Int64s, which: int, start: int) -> int:
    """The first rank from `start` on in one of the sets, or -1."""
    mask = -1 << (start & 63)
    for word in range(start >> 6, sets.shape[1]):
        if sets[which, word] & mask:
            return 64 * word + lowest_bit(sets[which, word] & mask)
        mask = -1
    return -1


@kernel
def _shift_gains(g: Adjacency, c: Candidates, depth: int, sign: int) -> int:
    """Add the edges of the path's node at `depth` to the gains of those still open, or take them off."""
    work = c.open.shape[1]
    other = _first(c.open, depth + 1, 0)
    while other >= 0:
        c.gain[other] += sign * _edge(g, c, c.path[depth], other)
        work += 1
        other = _first(c.open, depth + 1, other + 1)
    return int(work)


_UNCOLORED, _FREE, _COLOR = range(3)


@inlined
def _take_color(c: Candidates) -> tuple[int, int]:
    """Give the next colour to as many as can share it. Return the highest bound among them, and the work done."""
    words = c.colors.shape[1]
    for word in range(words):
        c.colors[_FREE, word], c.colors[_COLOR, word] = c.colors[_UNCOLORED, word], 0
    highest = work = 0
    rank = _first(c.colors, _FREE, 0)
    while rank >= 0:
        highest = max(highest, c.bound[rank])
        c.colors[_UNCOLORED, rank >> 6] ^= 1 << (rank & 63)
        c.colors[_COLOR, rank >> 6] |= 1 << (rank & 63)
        for word in range(rank >> 6, words):
            c.colors[_FREE, word] &= ~c.adjacent[rank, word]
        work += 1 + words // 8
        rank = _first(c.colors, _FREE, rank + 1)
    return highest, work


@inlined
def _raise_bounds(g: Adjacency, c: Candidates) -> int:
    """Add to each uncoloured candidate's bound its heaviest edge to the last colour. Return the work done."""
    work = 0
    rank = _first(c.colors, _UNCOLORED, 0)
    while rank >= 0:
        heaviest = 0
        for word in range(c.colors.shape[1]):
            bits = c.colors[_COLOR, word] & c.adjacent[rank, word]
            while bits:
                heaviest = max(heaviest, _edge(g, c, rank, 64 * word + lowest_bit(bits)))
                bits &= bits - 1
                work += 1
        c.bound[rank] += heaviest
        rank = _first(c.colors, _UNCOLORED, rank + 1)
    return work


@kernel
def _first_promising(g: Adjacency, c: Candidates, depth: int, needed: int, allowance: int) -> tuple[int, int]:
    """Return a rank before which the open candidates cannot add `needed`, or -1 if none can; and the work done."""
    for word in range(c.open.shape[1]):
        c.colors[_UNCOLORED, word] = c.open[depth, word]
    head = rank = _first(c.open, depth, 0)
    while rank >= 0:
        c.bound[rank] = c.gain[rank]
        rank = _first(c.open, depth, rank + 1)
    colors = work = 0
    while head >= 0 and work <= allowance:
        highest, spent = _take_color(c)
        needed -= highest if c.unit else highest + colors
        work += spent
        if needed <= 0:
            break
        if c.unit:
            work += _raise_bounds(g, c)
        colors += 1
        head = _first(c.colors, _UNCOLORED, head)
    return head, work


@inlined
def _greedy(g: Adjacency, c: Candidates) -> tuple[int, int]:
    """Put in `best` the clique that takes each candidate that fits, by rank. Return its size and weight."""
    size = total = 0
    for rank in range(len(c.node)):
        fits = 0
        while fits < size and c.adjacent[rank, c.best[fits] >> 6] >> (c.best[fits] & 63) & 1:
            fits += 1
        if fits == size:
            total += c.gain[rank]
            for i in range(size):
                total += _edge(g, c, rank, c.best[i])
            c.best[size] = rank
            size += 1
    return size, total


@inlined
def _open_earlier_neighbors(c: Candidates, depth: int, rank: int) -> None:
    for word in range(c.open.shape[1]):
        c.open[depth + 1, word] = c.open[depth, word] & c.adjacent[rank, word] if word <= rank >> 6 else 0
    c.open[depth + 1, rank >> 6] &= ~(-1 << (rank & 63))


@kernel
def heaviest_clique(g: Adjacency, c: Candidates, allowance: int) -> tuple[int, int]:
    """Put the heaviest clique in `best`, by rank. Return its size and the work done: over `allowance` if cut off."""
    size, needed = _greedy(g, c)
    depth = total = work = as_int64(0)
    while work <= allowance:
        rank, spent = _first_promising(g, c, depth, needed - total, allowance - work)
        work += spent
        while rank < 0:
            if depth == 0:
                return size, work
            depth -= 1
            work += _shift_gains(g, c, depth, as_int64(-1))
            total -= c.gain[c.path[depth]]
            rank = _first(c.open, depth, c.path[depth] + 1)
        c.path[depth] = rank
        total += c.gain[rank]
        _open_earlier_neighbors(c, depth, rank)
        work += _shift_gains(g, c, depth, as_int64(1))
        depth += 1
        if total >= needed:
            size, needed = depth, total + 1
            for i in range(size):
                c.best[i] = c.path[size - 1 - i]
    return size, work
