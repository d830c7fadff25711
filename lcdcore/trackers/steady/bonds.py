"""How strongly the ties bear out a fresh detection (the new set) against a reported community (the old).

A bond is the weight of the ties between two sets of nodes, over what it would be if they were one evenly mixed
community. There are two ways to be even: in proportion to each node's strength, or the same for every pair. The first
flatters a node with few ties and the second a hub. So joining takes their geometric mean, and leaving the larger.
"""

import math

import numpy as np

from lcdcore.compiled.arrays import Floats, Int64s
from lcdcore.graph.adjacency import LIGHTEST
from lcdcore.trackers.changes.edge_counts import BOTH, NEW, OLD, Ties
from lcdcore.trackers.changes.tables import LARGEST_COUNT

# The pressure that one window adds. A node changes sides once it has over `MARGINAL * patience`.
CONTRARY, MARGINAL, CLEAR = 1, 2, LARGEST_COUNT

_FIRM, _FAIR, _WEAK = 0.8, 0.65, 0.5
_BROKEN_ALONE, _BROKEN_TOGETHER = 0.25, 0.1  # A loose community has seams, and a detector may cut at any of them.
_FIRM_TIES = 3  # With fewer, a single edge decides whether a node belongs.


def pressures(ties: Ties) -> Int64s:
    """The pressure on each node in dispute to change sides: by its own bond, or by that of all on its side."""
    sizes = np.bincount(ties.part, minlength=3).tolist()
    share = (ties.weights[OLD] + ties.weights[BOTH]) / (ties.inside(OLD, BOTH) or math.inf)
    by_strength = share * ties.volume(OLD, BOTH) / np.maximum(ties.strength, LIGHTEST)
    by_pairs = share * (sizes[OLD] + sizes[BOTH])
    if sizes[BOTH] < min(sizes[OLD], sizes[NEW]):
        lost = (ties.part == OLD) & (np.maximum(by_strength, by_pairs) <= _BROKEN_ALONE)
        return np.where(lost, CLEAR, _moving(ties))
    joining = _joining(ties, sizes, np.sqrt(by_strength * by_pairs)) if sizes[NEW] else CONTRARY
    leaving = _leaving(ties, sizes, np.maximum(by_strength, by_pairs)) if sizes[OLD] else CONTRARY
    return np.where(ties.part == NEW, joining, leaving)


def _moving(ties: Ties) -> int:
    """One pressure for all, when the sets are different communities. Judged apart, both might be held at once."""
    to_new, to_old = ties.between[BOTH, NEW], ties.between[BOTH, OLD]
    return CLEAR if to_new > 2 * to_old else MARGINAL if to_new > to_old else CONTRARY


def _joining(ties: Ties, sizes: list[int], own: Floats) -> Int64s:
    if ties.cohesion(NEW, BOTH) > 2 * ties.cohesion(OLD, BOTH):  # The old set is but a fragment of the new.
        return np.full(len(own), CLEAR, np.int64)
    bond = np.maximum(own, math.sqrt(math.prod(_group_bonds(ties, NEW, sizes))))
    count, inward = ties.counts[OLD] + ties.counts[BOTH], ties.weights[OLD] + ties.weights[BOTH]
    tied_to_all = count == sizes[OLD] + sizes[BOTH]
    firm = (bond >= _FIRM) & (count + ties.counts[NEW] >= _FIRM_TIES)
    # Ties among newcomers count as ties inside, unless they make the newcomers a community of their own.
    if 2 * ties.between[NEW, BOTH] >= ties.inside(NEW):
        count, inward = count + ties.counts[NEW], inward + ties.weights[NEW]
    mostly_inside = (count >= _FIRM_TIES) & (2 * inward > ties.strength)
    return np.where(tied_to_all | firm | mostly_inside, CLEAR, np.where(bond >= _FAIR, MARGINAL, CONTRARY))


def _leaving(ties: Ties, sizes: list[int], own: Floats) -> Int64s:
    together = max(_group_bonds(ties, OLD, sizes))
    broken = (own <= _BROKEN_ALONE) | (together <= _BROKEN_TOGETHER)
    return np.where(broken, CLEAR, np.where(np.minimum(own, together) < _WEAK, MARGINAL, CONTRARY))


def _group_bonds(ties: Ties, part: int, sizes: list[int]) -> tuple[float, float]:
    """Both bonds between one part and the nodes that are not in dispute."""
    if not ties.between[part, BOTH] or not ties.volume(BOTH):
        return 0.0, 0.0
    share, size = float(ties.between[part, BOTH]) / ties.inside(part, BOTH), sizes[part] + sizes[BOTH]
    return (
        share * ties.volume(part, BOTH) ** 2 / (ties.volume(part) * ties.volume(BOTH)),
        share * size * (size - 1) / (sizes[part] * sizes[BOTH]),
    )
