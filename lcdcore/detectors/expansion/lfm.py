"""The local expansion of Lancichinetti, Fortunato and Kertész.

As in Hamann, Röhrs and Wagner, "Local Community Detection Based on Small Cliques", 2017, section 2.3.
"""

from lcdcore.compiled.jit import kernel
from lcdcore.detectors.expansion.fitness import add_fittest, best_move
from lcdcore.detectors.expansion.shortlist import leave, new_shortlist
from lcdcore.graph.adjacency import Adjacency
from lcdcore.options import Option
from lcdcore.search.method import Detector, OneKernel
from lcdcore.search.workspace import Workspace, spend


@kernel
def _expand(g: Adjacency, w: Workspace, alpha: float) -> None:
    state = w.state[0]
    listed, moved = new_shortlist(g, w), True
    while moved:
        listed, moved = add_fittest(g, w, listed, alpha)
        while True:
            if not spend(w, state.size):
                return
            worst = best_move(w, state.size, False, alpha)
            if worst < 0:
                break
            listed, moved = leave(g, w, listed, worst), True


LFM = Detector(
    summary="Adds the node that most raises inner weight over volume, and drops members that come to lower it.",
    source="Lancichinetti, Fortunato and Kertész 2009, as in Hamann, Röhrs and Wagner 2017, section 2.3",
    run=OneKernel(_expand, "alpha"),
    options=(
        Option("alpha", float, 1.0, "The volume's exponent. Higher gives smaller communities.", low=0.1, high=10),
    ),
    weighted=True,
)
