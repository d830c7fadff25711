"""SIWO, "Strong In, Weak Out".

Zafarmand, Talebirad, Austin, Largeron and Zaïane, sections 4 and 5.2.
"""

from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Floats, Int32s, as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.adjacency import FRACTION_UNIT, Adjacency, find_positive_edge, row, weight
from lcdcore.options import Option, Settings
from lcdcore.search.heap import clear_heap, pop, push
from lcdcore.search.method import Detector
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import Workspace, add_member, find_cell, fixed, spend, visit

_cell = cell_view(
    peak_support="value",  # The largest support among its edges, or 0 until that is needed.
    gain="tally",  # The strength of its edges to members, in fixed point.
)

MEANS = ("geometric", "arithmetic", "harmonic", "min")
_GEOMETRIC, _ARITHMETIC, _HARMONIC = range(3)

STRENGTH = Option("strength", int, 5, "The paper's equation for an edge's strength: 4 spans -1 to 1, 5 0 to 1.", (4, 5))
MEAN = Option("mean", str, "geometric", "How the three weights of a triangle are made one.", MEANS)
_PERIPHERALS = Option("peripherals", bool, True, "Whether nodes of degree one join their neighbour at the end.")

# Gains are compared on a coarser grid than they are summed on, so that three thirds equal one.
_COARSE_BITS = 16
_COARSE_ONE = 2.0**24

# With equation 5, a community of this many members takes only nodes that bring `_THRESHOLD`.
_THRESHOLD_FROM_SIZE = 4
_THRESHOLD = 1 - 1e-6


class Rule(NamedTuple):
    equation: int
    mean: int
    """A place in `MEANS`."""
    peripherals: bool
    peaks: Floats = np.zeros(0)
    """By node: `peak_support`. Empty in a local search, which works out those that it needs."""
    vacancies: Int32s = np.zeros(0, np.int32)
    """By node: how many more communities it may join. Empty if there is no limit."""


@inlined
def _triangle(mean: int, base: float, left: float, right: float) -> float:
    """The sides are combined first, so that it does not matter from which end the base is seen."""
    if mean == _GEOMETRIC:
        return float(np.cbrt(base * (left * right)))
    if mean == _ARITHMETIC:
        return (base + (left + right)) / 3
    if mean == _HARMONIC:
        return 3 / (1 / base + (1 / left + 1 / right))
    return min(base, min(left, right))


@inlined
def _recount_work(g: Adjacency, node: int, slot: int) -> int:
    """The slots that weighing an edge's triangles takes: 0 where the kept support is the answer."""
    near, far = g.nodes[node], g.nodes[g.neighbor[slot]]
    return as_int64(min(near.degree, far.degree)) if g.support[slot] and (near.weighted or far.weighted) else 0


@kernel
def _weigh_triangles(g: Adjacency, node: int, slot: int, mean: int) -> float:
    """Equation 9. Weights span too many powers of ten for one integer, so the sum is kept in two."""
    other = as_int64(g.neighbor[slot])
    u, v = (node, other) if g.nodes[node].degree <= g.nodes[other].degree else (other, node)
    whole = fraction = 0
    for side in row(g, u):
        opposite = find_positive_edge(g, v, g.neighbor[side]) if g.support[side] else -1
        if opposite >= 0:
            value = _triangle(mean, weight(g, slot), weight(g, side), weight(g, opposite))
            fraction += int((value - int(value)) * FRACTION_UNIT)
            whole += int(value) + (fraction >> 62)
            fraction &= FRACTION_UNIT - 1
    return whole + fraction / FRACTION_UNIT


@inlined
def _support(g: Adjacency, node: int, slot: int, mean: int) -> float:
    return _weigh_triangles(g, node, slot, mean) if _recount_work(g, node, slot) else float(g.support[slot])


@kernel
def peak_support(g: Adjacency, node: int, mean: int) -> float:
    """The largest support among a node's edges."""
    peak = 0.0
    for slot in row(g, node):
        peak = max(peak, _support(g, node, slot, mean))
    return peak


@inlined
def _is_candidate(w: Workspace, rule: Rule, index: int) -> bool:
    cell = _cell(w, index)
    return bool(cell.place < 0 and (len(rule.vacancies) == 0 or rule.vacancies[cell.node] > 0))


@kernel
def _weighing_work(g: Adjacency, w: Workspace, node: int) -> int:
    """Return the work of weighing all of a node's triangles. Their corners get cells: a weight there would count."""
    work = 0
    for slot in row(g, node):
        if g.support[slot]:
            visit(g, w, g.neighbor[slot])
            work += _recount_work(g, node, slot)
    return work


@kernel
def _pay_for_scores(g: Adjacency, w: Workspace, member: int) -> bool:
    """Charge for a whole row at once, so that where the budget ends does not depend on the row's order."""
    node = as_int64(_cell(w, member).node)
    unknown = scanning = 0
    for slot in row(g, node):
        other = find_cell(w, g.neighbor[slot])
        if g.support[slot] and _cell(w, other).peak_support == 0:
            w.queue[unknown] = other
            unknown += 1
            scanning += _cell(w, other).degree
    if not spend(w, scanning):
        return False
    weighing = _weighing_work(g, w, node) * (1 if _cell(w, member).peak_support else 2)
    for i in range(unknown):
        weighing += _weighing_work(g, w, as_int64(_cell(w, w.queue[i]).node))
    return spend(w, weighing)


@inlined
def _peak(g: Adjacency, w: Workspace, rule: Rule, index: int) -> float:
    cell = _cell(w, index)
    if cell.peak_support == 0:
        cell.peak_support = (
            rule.peaks[cell.node] if len(rule.peaks) else peak_support(g, as_int64(cell.node), rule.mean)
        )
    return float(cell.peak_support)


@kernel
def _score_neighbors(g: Adjacency, w: Workspace, rule: Rule, member: int) -> None:
    node = as_int64(_cell(w, member).node)
    for slot in row(g, node):
        other = find_cell(w, g.neighbor[slot])
        if not _is_candidate(w, rule, other):
            continue
        shares = 0.0
        if g.support[slot]:
            support = _support(g, node, slot, rule.mean)
            shares = support / _peak(g, w, rule, member) + support / _peak(g, w, rule, other)
        cell = _cell(w, other)
        cell.gain += fixed(shares) - fixed(1.0) if rule.equation == 4 else fixed(shares / 2)
        cell.score = ((cell.gain + (1 << _COARSE_BITS - 1)) >> _COARSE_BITS) / _COARSE_ONE
        if cell.score > 0 or cell.heap_place >= 0:
            push(w, other)


@kernel
def _add_peripherals(g: Adjacency, w: Workspace, rule: Rule) -> None:
    """Step 5. If not all fit, those of the earliest members do."""
    clear_heap(w)
    for place in range(w.state[0].size):
        for slot in row(g, _cell(w, w.members[place]).node):
            other = find_cell(w, g.neighbor[slot])
            if _cell(w, other).degree == 1 and _is_candidate(w, rule, other):
                _cell(w, other).score = -place
                push(w, other)
    while w.state[0].heap_size and add_member(g, w, pop(w)):
        pass


@kernel
def grow(g: Adjacency, w: Workspace, rule: Rule) -> None:
    """Algorithm 1, from the workspace's members."""
    state = w.state[0]
    scored = counted = 0
    while True:
        while scored < state.size:
            member = as_int64(w.members[scored])
            if len(rule.peaks) == 0 and not _pay_for_scores(g, w, member):
                return
            _score_neighbors(g, w, rule, member)
            scored += 1
            counted += _cell(w, member).degree > 1
        best = pop(w)
        if best < 0 or _cell(w, best).score <= 0:
            break
        if rule.equation == 5 and counted >= _THRESHOLD_FROM_SIZE and _cell(w, best).score < _THRESHOLD:
            break
        if not add_member(g, w, best):
            return
    if rule.peripherals:
        _add_peripherals(g, w, rule)


@kernel
def _anchor_peripheral_seeds(g: Adjacency, w: Workspace) -> None:
    """A seed of degree one is in no triangle, so the search starts from its neighbour."""
    for place in range(w.state[0].size):
        cell = _cell(w, w.members[place])
        if cell.seed and cell.degree == 1:
            other = find_cell(w, g.neighbor[g.nodes[cell.node].start])
            if _cell(w, other).place < 0:
                add_member(g, w, other)


def _run(g: Adjacency, w: Workspace, settings: Settings) -> None:
    _anchor_peripheral_seeds(g, w)
    grow(g, w, Rule(settings["strength"], MEANS.index(settings["mean"]), settings["peripherals"]))


SIWO = Detector(
    summary="Adds the node whose edges to the members are strongest, by their share of each end's best support.",
    source="Zafarmand, Talebirad, Austin, Largeron and Zaïane, sections 4 and 5.2",
    run=_run,
    options=(STRENGTH, MEAN, _PERIPHERALS),
    weighted=True,
)
