"""Greedy community expansion by the measures M and L.

Hamann, Röhrs and Wagner, "Local Community Detection Based on Small Cliques", 2017, section 2.1.
"""

from lcdcore.compiled.jit import kernel
from lcdcore.detectors.expansion.fitness import add_fittest
from lcdcore.detectors.expansion.l_growth import grow_by_l
from lcdcore.detectors.expansion.shortlist import new_shortlist
from lcdcore.graph.adjacency import Adjacency
from lcdcore.search.method import Detector, OneKernel
from lcdcore.search.workspace import Workspace


@kernel
def _grow_by_m(g: Adjacency, w: Workspace) -> None:
    # M is inside / (2 * cut), so it rises and falls with inside / volume: the fitness at alpha = 1.
    listed, added = new_shortlist(g, w), True
    while added:
        listed, added = add_fittest(g, w, listed, 1.0)


@kernel
def _grow_by_l(g: Adjacency, w: Workspace) -> None:
    grow_by_l(g, w, False)


GCE_M = Detector(
    summary="Adds the node that most raises M, the inner weight over the cut, until none does.",
    source="Hamann, Röhrs and Wagner 2017, section 2.1",
    run=OneKernel(_grow_by_m),
    weighted=True,
)

GCE_L = Detector(
    summary="Adds the node that most raises L, the inner weight a member over the cut a boundary member.",
    source="Hamann, Röhrs and Wagner 2017, section 2.1",
    run=OneKernel(_grow_by_l),
    weighted=True,
)
