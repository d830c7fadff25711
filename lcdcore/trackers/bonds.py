"""How strongly the ties bear out a fresh detection (the new set) against a reported community (the old).

A bond is the weight of the ties between two sets of nodes, over what it would be if they were one evenly mixed
community. There are two ways to be even: in proportion to each node's strength, or the same for every pair. The first
flatters a node with few ties and the second a hub. So joining takes their geometric mean, and leaving the larger.
"""

import math

import numpy as np

from lcdcore.arrays import Int64s
from lcdcore.trackers.tables import LARGEST_COUNT
from lcdcore.trackers.ties import BOTH, NEW, OLD, Ties

# The pressure that one window adds. A node changes sides once it has over `MARGINAL * patience`.
CONTRARY, MARGINAL, CLEAR = 1, 4, LARGEST_COUNT

_FIRM, _FAIR, _WEAK, _BROKEN = 0.8, 0.65, 0.5, 0.25
_FIRM_TIES = 3  # With fewer, a single edge decides whether a node belongs.


def pressures(ties: Ties) -> Int64s:
    """The pressure on each node in dispute to change sides: by its own bond, or by that of all on its side."""
    sizes = np.bincount(ties.part, minlength=3).tolist()
    size = sizes[OLD] + sizes[BOTH]
    inward = ties.weights[OLD] + ties.weights[BOTH]
    share = inward / (ties.inside(OLD, BOTH) or math.inf)
    by_strength, by_pairs = share * ties.volume(OLD, BOTH) / ties.strength.clip(1e-300), share * size

    pull = np.maximum(np.sqrt(by_strength * by_pairs), math.sqrt(math.prod(_group_bonds(ties, NEW, sizes))))
    count = ties.counts[OLD] + ties.counts[BOTH]
    firm = (pull >= _FIRM) & (count + ties.counts[NEW] >= _FIRM_TIES)
    firm |= (count == size) | (count >= _FIRM_TIES) & (2 * inward > ties.strength)
    joining = np.where(firm, CLEAR, np.where(pull >= _FAIR, MARGINAL, CONTRARY))

    hold = np.minimum(np.maximum(by_strength, by_pairs), max(_group_bonds(ties, OLD, sizes)))
    leaving = np.where(hold <= _BROKEN, CLEAR, np.where(hold < _WEAK, MARGINAL, CONTRARY))
    return np.where(ties.part == NEW, joining, leaving)


def _group_bonds(ties: Ties, part: int, sizes: list[int]) -> tuple[float, float]:
    """Both bonds between one part and the nodes that are not in dispute."""
    if not ties.between[part, BOTH] or not ties.volume(BOTH):
        return 0.0, 0.0
    share, size = float(ties.between[part, BOTH]) / ties.inside(part, BOTH), sizes[part] + sizes[BOTH]
    return (
        share * ties.volume(part, BOTH) ** 2 / (ties.volume(part) * ties.volume(BOTH)),
        share * size * (size - 1) / (sizes[part] * sizes[BOTH]),
    )
