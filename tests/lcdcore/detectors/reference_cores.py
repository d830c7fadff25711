"""k-core and k-truss communities from their definitions, on the whole graph."""

import functools


class Cohesion:
    def __init__(self, adjacent, algorithm):
        self.adjacent, self.algorithm = adjacent, algorithm
        self.subgraph = functools.cache(self.subgraph)

    def subgraph(self, k):
        """Drop the edges that fall short, until none does."""
        adjacent = {u: set(row) for u, row in self.adjacent.items()}
        while True:
            kept = {u: {v for v in row if self.level(row, adjacent[v]) >= k} for u, row in adjacent.items()}
            if kept == adjacent:
                return adjacent
            adjacent = kept

    def level(self, near, far):
        return min(len(near), len(far)) if self.algorithm == "k-core" else len(near & far) + 2

    def reach(self, seeds, k):
        adjacent, members = self.subgraph(k), set(seeds)
        while shell := {v for u in members for v in adjacent[u]} - members:
            members |= shell
        return members

    def highest(self, seeds):
        holding = [1]
        while all(self.subgraph(holding[-1] + 1)[seed] for seed in seeds):
            holding.append(holding[-1] + 1)
        return max([k for k in holding if self.reach(seeds[:1], k) >= set(seeds)] or holding)

    def community(self, seeds, k=None):
        return self.reach(seeds, k or self.highest(seeds))
