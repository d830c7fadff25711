"""The LFR benchmark: Lancichinetti, Fortunato and Radicchi, Physical Review E 78, 046110 (2008)."""

from dataclasses import dataclass

import numpy as np

from lcdcore.compiled.arrays import Int64s
from lcdcore.generators.network import Network, scrambled
from lcdcore.generators.settings import Settings


@dataclass(frozen=True, slots=True, eq=False)
class Planted:
    """A simple graph on the nodes 0, 1, 2 and so on. Node `u` is in community `membership[u]`."""

    src: Int64s
    dst: Int64s
    membership: Int64s

    def communities(self) -> list[Int64s]:
        """Return the sorted members of community 0, 1, 2 and so on."""
        return list(members_by_community(self.membership).values())


def members_by_community(membership: Int64s) -> dict[int, Int64s]:
    """Return the sorted members of each community, by rising number. Nodes in no community are left out."""
    nodes = np.argsort(membership, kind="stable")
    numbers, starts = np.unique(membership[nodes], return_index=True)
    groups = zip(numbers.tolist(), np.split(nodes, starts[1:]), strict=True)
    return {number: members for number, members in groups if number >= 0}


def lfr(
    nodes: int,
    *,
    mean_degree: float = 20,
    max_degree: int = 50,
    mu: float = 0.3,
    min_community: int = 20,
    max_community: int = 100,
    degree_exponent: float = 2,
    size_exponent: float = 1,
    seed: int = 0,
) -> Planted:
    """Draw a graph whose degrees and community sizes follow power laws.

    A share `mu` of each node's edges leaves its community. The edges come in random order, and a node's number says
    nothing about its community or degree. Settings that no graph can meet raise `RequestError`.
    """
    settings = Settings(
        nodes, mean_degree, max_degree, mu, min_community, max_community, degree_exponent, size_exponent, seed
    )
    rng = np.random.default_rng(seed)
    network = Network(settings, rng)
    keys, membership = network.edge_keys(), network.label
    del network  # Its rows are as large as the result.
    src, dst = scrambled(keys, rng).T
    return Planted(src, dst, membership)
