"""Measures of how good a community is, with no truth to compare it to.

Equation numbers are those of Bakhtar, "Local Community Detection in Social Networks", 2022. Density modularity is
from Kim, Luo, Cong and Yu, "DMCS: Density Modularity based Community Search".
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from lcdcore.graph import Graph
from lcdcore.graph.conversion import require_graph
from lcdcore.graph.names import Name, distinct_names
from lcdcore.measures.induced import Induced, SignedEdges
from lcdcore.options import unknown


@dataclass(frozen=True)
class Measure:
    summary: str
    source: str
    compute: Callable[[Induced], float]
    weighted: bool = False
    signed: bool = False
    higher_is_better: bool = True


def measure(graph: Graph, members: Iterable[Name], name: str) -> float:
    """Return the measure called `name` of a set of nodes.

    A member that is not in the graph counts as one with no edge. A set with no edge at all has conductance 1 and
    scores 0 on the rest. `m` and `l` are infinite for a set with an edge inside and none out.
    """
    if not isinstance(name, str) or name not in MEASURES:
        raise unknown("measure", name, MEASURES)
    require_graph(graph)
    names = distinct_names(members)
    with graph.lock:
        return MEASURES[name].compute(Induced(graph, names))


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.inf if top else 0.0


def _conductance(community: Induced) -> float:
    """Divided by the set's own volume, even where the rest of the graph has less: that keeps it local."""
    edges = community.positive
    return edges.cut_weight / edges.volume if edges.volume else 1.0


def _density(community: Induced) -> float:
    return _ratio(community.positive.inner, math.comb(community.size, 2))


def _r(community: Induced) -> float:
    edges = community.positive
    if edges.cut == 0:
        return 1.0 if edges.inner else 0.0
    inward = int(np.count_nonzero(edges.on_boundary[edges.near] | edges.on_boundary[edges.far])) // 2
    return inward / (inward + edges.cut)


def _m(community: Induced) -> float:
    return _ratio(community.positive.inner, community.positive.cut)


def _l(community: Induced) -> float:
    edges = community.positive
    return _ratio(_ratio(edges.inner, community.size), _ratio(edges.cut, int(edges.on_boundary.sum())))


def _p(community: Induced) -> float:
    edges = community.positive
    cohesion = edges.common_neighbors() + edges.inner
    return _ratio(cohesion, cohesion + edges.cut)


def _sp(community: Induced) -> float:
    positive, negative = community.positive, community.negative()
    cohesion = positive.common_neighbors() + negative.common_neighbors() + positive.inner + negative.cut
    return _ratio(cohesion, cohesion + negative.inner + positive.cut)


def _gdm(community: Induced) -> float:
    edges = community.positive
    distances = edges.distance_sum()
    if distances is None or edges.inner == 0:
        return 0.0
    in_clique, in_path = math.comb(community.size, 2), math.comb(community.size + 1, 3)
    spread = (distances - in_clique + 1) / (in_path - in_clique + 1)
    return edges.inner / (edges.inner + 4 * edges.cut) / spread


def _surplus(edges: SignedEdges, graph_volume: float) -> float:
    """The weight inside, less what chance would put there."""
    return edges.inner_weight - _ratio(edges.volume**2, 2 * graph_volume)


def _modularity(community: Induced) -> float:
    volume = community.graph_volume()
    return _ratio(2 * _surplus(community.positive, volume), volume)


def _signed_modularity(community: Induced) -> float:
    positive, negative = community.graph_volume(), community.negative_graph_volume()
    surplus = _surplus(community.positive, positive) - _surplus(community.negative(), negative)
    return _ratio(2 * surplus, positive + negative)


def _density_modularity(community: Induced) -> float:
    return _ratio(_surplus(community.positive, community.graph_volume()), community.size)


MEASURES = {
    "conductance": Measure(
        "The weight of the crossing edges, as a share of the members' own volume.",
        "Bakhtar 2022, equation 7",
        _conductance,
        weighted=True,
        higher_is_better=False,
    ),
    "density": Measure("The share of the pairs of members that have an edge.", "the usual definition", _density),
    "r": Measure("The share of the boundary's edges that stay inside.", "Bakhtar 2022, equation 3", _r),
    "m": Measure("Inner edges for each crossing edge.", "Bakhtar 2022, equation 4", _m),
    "l": Measure(
        "Inner edges for each member, over crossing edges for each boundary member.", "Bakhtar 2022, equation 5", _l
    ),
    "p": Measure(
        "Inner edges and common neighbours, as a share of those and the crossing edges.",
        "Bakhtar 2022, equation 22",
        _p,
    ),
    "sp": Measure(
        "P for signed graphs: negative edges count for a community if they cross, and against it if inside.",
        "Bakhtar 2022, equation 31",
        _sp,
        signed=True,
    ),
    "gdm": Measure(
        "How short the paths inside are, discounted by the crossing edges. A disconnected set scores 0.",
        "Bakhtar 2022, equation 14",
        _gdm,
    ),
    "modularity": Measure(
        "The community's term of Newman's Q: its share of all edge weight, less the share expected by chance.",
        "Bakhtar 2022, equation 1",
        _modularity,
        weighted=True,
    ),
    "signed-modularity": Measure(
        "The community's term of signed Q: the modularity of the positive edges against that of the negative.",
        "Bakhtar 2022, equation 35",
        _signed_modularity,
        weighted=True,
        signed=True,
    ),
    "density-modularity": Measure(
        "The weight inside beyond what chance would put there, for each member.",
        "Kim, Luo, Cong and Yu, definition 2",
        _density_modularity,
        weighted=True,
    ),
}
