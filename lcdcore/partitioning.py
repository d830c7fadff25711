"""SIWO+: the communities of a whole graph, found by one local search after another.

Zafarmand, Talebirad, Austin, Largeron and Zaïane, section 5.1.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lcdcore.compiled.arrays import Floats, Int32s, as_int64
from lcdcore.compiled.jit import kernel
from lcdcore.detectors.siwo.siwo import MEAN, MEANS, STRENGTH, Rule, grow, peak_support
from lcdcore.errors import RequestError
from lcdcore.graph import Graph
from lcdcore.graph.adjacency import Adjacency
from lcdcore.graph.conversion import require_graph
from lcdcore.options import Option
from lcdcore.search.search import searching
from lcdcore.search.workspace import Workspace, begin, copy_members

_OVERLAP = Option("overlap", bool, False, "Whether a node may be in several communities.")
_OVERLAP_LIMIT = Option("overlap_limit", int, 3, "The most communities that a node may be in.", low=1, high=10**9)
_OUTLIERS = Option("outliers", bool, False, "Whether nodes of degree one are outliers.")
_MAX_SIZE = Option("max_size", int, 2**53, "The most members a community may have.", low=2)


@dataclass(frozen=True)
class Partition:
    communities: tuple[frozenset[str], ...]
    """The largest first. Each is connected, and has at least two members."""
    outliers: frozenset[str]
    """The nodes that are in no community."""
    truncated: bool
    """Whether `max_size` cut a community short."""

    def labels(self) -> dict[str, int]:
        """Return for each node the place of its first community. Each outlier gets a later number of its own."""
        labels = {name: number for number, name in enumerate(sorted(self.outliers), len(self.communities))}
        for number in reversed(range(len(self.communities))):
            labels.update(dict.fromkeys(self.communities[number], number))
        return labels


def partition(
    graph: Graph,
    *,
    overlap: bool = False,
    overlap_limit: int | None = None,
    outliers: bool = False,
    strength: int = 5,
    mean: str = "geometric",
    max_size: int | None = None,
) -> Partition:
    """Divide a graph into communities. The result depends on the graph alone.

    With `overlap`, a node may be in up to `overlap_limit` communities (the paper's θ; 3 by default). With `outliers`,
    a node of degree one stays out of its neighbour's community. `strength` and `mean` are those of the `siwo` detector.
    """
    require_graph(graph)
    if not _OVERLAP.check(overlap) and overlap_limit is not None:
        raise RequestError("overlap_limit limits overlap, so it needs overlap=True")
    limit = _OVERLAP_LIMIT.check(overlap_limit) if overlap else 1
    rule = Rule(STRENGTH.check(strength), MEANS.index(MEAN.check(mean)), not _OUTLIERS.check(outliers))
    size_limit = _MAX_SIZE.check(max_size)
    with graph.lock:
        nodes = graph.numbers()
        members, bounds, truncated = _cover(graph, nodes, rule, limit, size_limit)
        names = graph.names_of(members)
        alone = graph.names_of(np.setdiff1d(nodes, members))
    found = [names[start:stop] for start, stop in pairwise(bounds)]
    communities = _without_nested(found) if overlap else [frozenset(community) for community in found]
    communities.sort(key=lambda community: (-len(community), min(community)))
    return Partition(tuple(communities), frozenset(alone), truncated)


def _cover(graph: Graph, nodes: Int32s, rule: Rule, limit: int, max_size: int) -> tuple[Int32s, list[int], bool]:
    """Return the members of all communities in a row, where each community starts and ends, and `truncated`."""
    g = graph.arrays
    rule = rule._replace(peaks=np.zeros(len(g.nodes)), vacancies=np.full(len(g.nodes), limit, np.int32))
    _find_peaks(g, nodes, rule.mean, rule.peaks)
    # The paper draws seeds at random. Those with the best supported edge are the surest to lie inside a community.
    seeds = nodes[np.lexsort((g.nodes["hash"][nodes], -g.nodes["degree"][nodes], -rule.peaks[nodes]))]
    members, sizes = [np.zeros(0, np.int32)], np.zeros(len(seeds), np.int32)
    done, truncated = 0, False
    with searching(graph) as search:
        while done < len(seeds):
            batch = np.empty(2 * len(seeds), np.int32)
            count, used, cut_short = _search(
                g, search.workspace, rule, seeds[done:], limit, max_size, batch, sizes[done:]
            )
            members.append(batch[:used])
            done, truncated = done + count, truncated or cut_short
    return np.concatenate(members), [0, *np.cumsum(sizes[sizes > 0]).tolist()], truncated


@kernel
def _find_peaks(g: Adjacency, nodes: Int32s, mean: int, peaks: Floats) -> None:
    for node in nodes:
        peaks[node] = peak_support(g, as_int64(node), mean)


@kernel
def _search(
    g: Adjacency, w: Workspace, rule: Rule, seeds: Int32s, limit: int, max_size: int, members: Int32s, sizes: Int32s
) -> tuple[int, int, bool]:
    """Algorithm 2, until `members` is half full. Return the seeds done, the members written, and `truncated`."""
    state = w.state[0]
    done = used = 0
    truncated = False
    while done < len(seeds) and 2 * used <= len(members):
        if rule.vacancies[seeds[done]] == limit:
            begin(g, w, seeds[done : done + 1], as_int64(1), max_size, as_int64(2**62))
            grow(g, w, rule)
            truncated |= state.truncated
            if state.size > 1:
                sizes[done] = state.size
                copy_members(w, members[used : used + state.size])
                for node in members[used : used + state.size]:
                    rule.vacancies[node] -= 1
                used += state.size
        done += 1
    return done, used, truncated


def _without_nested(found: list[list[str]]) -> list[frozenset[str]]:
    """Drop each community that lies within another, which is a later one: its seed, the first member, was in none."""
    holding: dict[str, list[frozenset[str]]] = defaultdict(list)
    kept = []
    for names in reversed(found):
        community = frozenset(names)
        if not any(community <= other for other in holding[names[0]]):
            kept.append(community)
            for name in names:
                holding[name].append(community)
    return kept[::-1]
