"""Picks out of the graph what is needed to draw one community."""

from collections.abc import Sequence

import numpy as np

from lcdcore.compiled.arrays import Int32s, Int64s
from lcdcore.graph import Graph
from stream_app.web.shapes import Drawing, DrawnNode

MOST_MEMBERS = 1000
MOST_LEAVERS = 200
MOST_EDGES = 12_000
_MOST_EDGES_READ = 1_000_000


def draw(
    graph: Graph,
    community: int | None,
    seeds: Sequence[str],
    members: Sequence[str],
    joined: Sequence[str] = (),
    left: Sequence[str] = (),
) -> Drawing:
    """With no members, the seeds are drawn all the same."""
    seeded, arrivals = set(seeds), set(joined)
    shown = sorted(members, key=lambda name: (name not in seeded, name not in arrivals))[:MOST_MEMBERS]
    nodes = [DrawnNode(name, name in seeded, "joined" if name in arrivals else "member") for name in shown]
    if not members:
        nodes = [DrawnNode(seed, True, "alone") for seed in seeds]
        left = [name for name in left if name not in seeded]
    nodes += [DrawnNode(name, name in seeded, "left") for name in left[:MOST_LEAVERS]]
    with graph.lock:
        pairs, complete = _edges_among(graph, graph.numbers_of([node.name for node in nodes]))
    truncated = not complete or len(members) > MOST_MEMBERS or len(left) > MOST_LEAVERS or len(pairs) > MOST_EDGES
    if len(pairs) > MOST_EDGES:
        pairs = pairs[np.linspace(0, len(pairs) - 1, MOST_EDGES).astype(np.int64)]
    near, far = np.divmod(pairs, max(len(nodes), 1))
    return Drawing(community, nodes, list(zip(near.tolist(), far.tolist(), strict=True)), truncated)


def _edges_among(graph: Graph, numbers: Int32s) -> tuple[Int64s, bool]:
    """Return each edge, in order, as `i * len(numbers) + j` for positions i < j, and whether that is all of them."""
    present = np.flatnonzero(numbers >= 0)
    if len(present) < 2:
        return np.zeros(0, np.int64), True
    g = graph.arrays
    # The longest rows may go unread. A hub's edges are still seen from their other ends.
    read = present[np.argsort(g.nodes["degree"][numbers[present]], kind="stable")]
    read = read[g.nodes["degree"][numbers[read]].cumsum() <= _MOST_EDGES_READ]
    starts, degrees = g.nodes["start"][numbers[read]], g.nodes["degree"][numbers[read]]
    near = np.repeat(read, degrees)
    neighbors = g.neighbor[np.arange(len(near)) + np.repeat(starts + degrees - degrees.cumsum(), degrees)]
    by_number = present[np.argsort(numbers[present])]
    far = by_number.take(np.searchsorted(numbers[by_number], neighbors), mode="clip")
    inside = numbers[far] == neighbors
    near, far = near[inside], far[inside]
    return np.unique(np.minimum(near, far) * len(numbers) + np.maximum(near, far)), len(present) - len(read) < 2
