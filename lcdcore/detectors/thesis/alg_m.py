"""Alg_M of Luo, Wang and Promislow, and the kernel of its signed form.

As given in Bakhtar, "Local Community Detection in Social Networks", 2022, sections 3.2 and 6.3.2. Its text adds the
best node each time, but its table 4.1 is met only by adding in rounds. Both are here.
"""

from lcdcore.compiled.arrays import Records
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.detectors.thesis.agreement import SIGNED_FIELDS, count_start, exceeds, gains, join, new_counts, prune
from lcdcore.graph.adjacency import Adjacency
from lcdcore.options import Option
from lcdcore.search.heap import pop, push_up
from lcdcore.search.method import Detector
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import Workspace, keep_connected, spend

_cell = cell_view(**SIGNED_FIELDS)


@inlined
def _ratio_to_beat(counts: Records) -> tuple[int, int]:
    return (0, 1) if counts[0].from_zero else (counts[0].agree, counts[0].disagree)


@kernel
def _add_round(g: Adjacency, w: Workspace, counts: Records) -> bool:
    """Try each shell node once, by rising degree. Return False if a limit stopped it."""
    if not spend(w, w.state[0].cells):
        return False
    for index in range(w.state[0].cells):
        cell = _cell(w, index)
        if cell.place < 0 and cell.inner:
            cell.score = -(cell.degree + cell.negative_degree)
            push_up(w, index)
    while w.state[0].heap_size:
        index = pop(w)
        agree, disagree = gains(w, index)
        top, bottom = _ratio_to_beat(counts)
        rises = exceeds(counts[0].agree + agree, counts[0].disagree + disagree, top, bottom)
        if rises and not join(g, w, counts, index):
            return False
    return True


@kernel
def _best_addition(w: Workspace, counts: Records) -> int:
    """The shell node that raises M most, or -1 if none raises it."""
    total = counts[0]
    best = -1
    best_top, best_bottom = _ratio_to_beat(counts)
    for index in range(w.state[0].cells):
        cell = _cell(w, index)
        if cell.place >= 0 or cell.inner == 0:
            continue
        agree, disagree = gains(w, index)
        top, bottom = total.agree + agree, total.disagree + disagree
        if exceeds(best_top, best_bottom, top, bottom):
            continue
        if exceeds(top, bottom, best_top, best_bottom) or (best >= 0 and cell.hash < _cell(w, best).hash):
            best, best_top, best_bottom = index, top, bottom
    return best


@kernel
def _add_greedily(g: Adjacency, w: Workspace, counts: Records) -> bool:
    """Return False if a limit stopped it."""
    while spend(w, w.state[0].cells):
        best = _best_addition(w, counts)
        if best < 0:
            return True
        if not join(g, w, counts, best):
            break
    return False


@kernel
def add_and_delete(g: Adjacency, w: Workspace, counts: Records, greedy: bool) -> None:
    state = w.state[0]
    keep_connected(g, w)
    if not count_start(g, w, counts):
        return
    while True:
        size = state.size
        finished = _add_greedily(g, w, counts) if greedy else _add_round(g, w, counts)
        grown = state.size
        if not (prune(g, w, counts, may_split=False) and finished) or size == grown == state.size:
            return


GREEDY = Option("greedy", bool, False, "Add the one best node each time, not all that raise M in a round.")

ALG_M = Detector(
    summary="Adds the nodes that raise M, the ratio of inner to crossing edges, and drops those that lower it.",
    source="Luo, Wang and Promislow 2006, as in Bakhtar 2022, section 3.2",
    run=lambda g, w, settings: add_and_delete(g, w, new_counts(signed=False), settings["greedy"]),
    options=(GREEDY,),
)
