"""Alg_M of Luo, Wang and Promislow, and the kernel of its signed form.

As given in Bakhtar, "Local Community Detection in Social Networks", 2022, sections 3.2 and 6.3.2.
"""

from lcdcore.adjacency import Adjacency
from lcdcore.arrays import Records
from lcdcore.detectors import Detector
from lcdcore.detectors.agreement import count_start, exceeds, gains, join, new_counts, prune
from lcdcore.jit import kernel
from lcdcore.workspace import Workspace, keep_connected, spend


@kernel
def _best_addition(w: Workspace, counts: Records) -> int:
    """The shell node that raises M most, or -1 if none raises it."""
    total = counts[0]
    best = -1
    best_top, best_bottom = (0, 1) if total.from_zero else (total.agree, total.disagree)
    for index in range(w.state[0].cells):
        cell = w.cells[index]
        if cell.place >= 0 or cell.inner == 0:
            continue
        agree, disagree = gains(w, index)
        top, bottom = total.agree + agree, total.disagree + disagree
        if exceeds(best_top, best_bottom, top, bottom):
            continue
        if exceeds(top, bottom, best_top, best_bottom) or (best >= 0 and cell.hash < w.cells[best].hash):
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
def add_and_delete(g: Adjacency, w: Workspace, counts: Records) -> None:
    keep_connected(g, w)
    if not count_start(g, w, counts):
        return
    while True:
        finished = _add_greedily(g, w, counts)
        size = w.state[0].size
        if not (prune(g, w, counts, may_split=False) and finished and w.state[0].size < size):
            return


ALG_M = Detector(
    summary="Adds the node that most raises M, the ratio of inner to crossing edges, and drops those that lower it.",
    source="Luo, Wang and Promislow 2006, as in Bakhtar 2022, section 3.2",
    run=lambda g, w, _: add_and_delete(g, w, new_counts(signed=False)),
)
