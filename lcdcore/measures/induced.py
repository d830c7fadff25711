"""A set of nodes with its edges, copied out of the graph for the measures to count."""

import math
from collections.abc import Sequence

import numpy as np

from lcdcore.compiled.arrays import Floats, Int32s, Int64s
from lcdcore.compiled.jit import kernel
from lcdcore.graph import Graph
from lcdcore.graph.adjacency import HEAVIEST, LIGHTEST, Adjacency, total_strength


class SignedEdges:
    """The edges of one sign that members have. One between two members is here twice, once from each end."""

    def __init__(self, g: Adjacency, nodes: Int32s, size: int, sign: int) -> None:
        """`nodes` is sorted, and a member is known by its place there. `size` counts the absent members too."""
        near, slots = _slots(g, nodes, sign)
        neighbors = g.neighbor[slots]
        far = np.searchsorted(nodes, neighbors)
        inside = nodes.take(far, mode="clip") == neighbors
        weights = _magnitudes(g, slots)
        self.near: Int64s = near[inside]
        self.far: Int64s = far[inside]
        self.inner_degrees: Int64s = np.bincount(self.near, minlength=size)
        self.on_boundary = np.bincount(near[~inside], minlength=size) > 0
        self.inner = len(self.near) // 2
        self.cut = len(slots) - len(self.near)
        # fsum is exact, so the order of the rows does not show.
        self.inner_weight = math.fsum(weights[inside].tolist()) / 2
        self.cut_weight = math.fsum(weights[~inside].tolist())
        self.volume = 2 * self.inner_weight + self.cut_weight

    def common_neighbors(self) -> int:
        """NCN: summed over all pairs of members, the members that both have such an edge to."""
        return int((self.inner_degrees * (self.inner_degrees - 1)).sum()) // 2

    def distance_sum(self) -> int | None:
        """The lengths of the shortest paths inside the set, over all pairs. None if it is not connected."""
        bounds = np.concatenate(([0], self.inner_degrees.cumsum()))
        distance, queue = np.empty((2, len(self.inner_degrees)), np.int64)
        total = _sum_distances(bounds, self.far, distance, queue)
        return total // 2 if total >= 0 else None


class Induced:
    """Use it while holding the graph's lock. A name that is not in the graph is a member with no edges."""

    def __init__(self, graph: Graph, names: Sequence[str]) -> None:
        numbers = graph.numbers_of(names)
        self._graph = graph
        self._nodes = np.sort(numbers[numbers >= 0])
        self.size = len(names)
        self.positive = SignedEdges(graph.arrays, self._nodes, self.size, 1)

    def negative(self) -> SignedEdges:
        return SignedEdges(self._graph.arrays, self._nodes, self.size, -1)

    def graph_volume(self) -> float:
        return _volume(self._graph.arrays)

    def negative_graph_volume(self) -> float:
        """No total is kept of the negative weights, so this reads all nodes of a graph that has any."""
        g = self._graph.arrays
        if g.totals[0]["edges"] == g.totals[0]["positive_edges"]:
            return 0.0
        return math.fsum(_magnitudes(g, _slots(g, self._graph.numbers(), -1)[1]).tolist())


def _slots(g: Adjacency, nodes: Int32s, sign: int) -> tuple[Int64s, Int64s]:
    """For each edge of this sign that the nodes have: the place of its node among them, and its slot."""
    headers = g.nodes[nodes]
    starts, lengths = headers["start"], headers["degree"]
    if sign < 0:
        starts, lengths = starts + lengths, headers["length"] - lengths
    places = np.repeat(np.arange(len(nodes)), lengths)
    slots = np.arange(len(places)) + (starts + lengths - lengths.cumsum())[places]
    counted = g.weights[slots] != 0 if sign < 0 else slice(None)
    return places[counted], slots[counted]


def _magnitudes(g: Adjacency, slots: Int64s) -> Floats:
    return np.abs(g.weights[slots]).clip(LIGHTEST, HEAVIEST) if len(g.weights) else np.ones(len(slots))


@kernel
def _volume(g: Adjacency) -> float:
    return total_strength(g)


@kernel
def _sum_distances(bounds: Int64s, neighbors: Int64s, distance: Int64s, queue: Int64s) -> int:
    """Search breadth first from each node. Return -1 if one does not reach all."""
    total = 0
    for source in range(len(queue)):
        for node in range(len(queue)):
            distance[node] = -1
        distance[source], queue[0] = 0, source
        walked, reached = 0, 1
        while walked < reached < len(queue):
            node = queue[walked]
            for slot in range(bounds[node], bounds[node + 1]):
                if distance[neighbors[slot]] < 0:
                    distance[neighbors[slot]], queue[reached] = distance[node] + 1, neighbors[slot]
                    total += distance[node] + 1
                    reached += 1
            walked += 1
        if reached < len(queue):
            return -1
    return total
