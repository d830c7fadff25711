"""k-core and k-truss communities from their definitions, on the whole graph."""

import functools


class Cohesion:
    def __init__(self, ties, algorithm):
        self.ties, self.algorithm = ties, algorithm
        self.subgraph = functools.cache(self.subgraph)

    def subgraph(self, k):
        """Drop the edges that fall short, until none does."""
        ties = {u: set(row) for u, row in self.ties.items()}
        while True:
            kept = {u: {v for v in row if self.level(row, ties[v]) >= k} for u, row in ties.items()}
            if kept == ties:
                return ties
            ties = kept

    def level(self, near, far):
        return min(len(near), len(far)) if self.algorithm == "k-core" else len(near & far) + 2

    def reach(self, seeds, k):
        ties, members = self.subgraph(k), set(seeds)
        while shell := {v for u in members for v in ties[u]} - members:
            members |= shell
        return members

    def highest(self, seeds):
        holding = [1]
        while all(self.subgraph(holding[-1] + 1)[seed] for seed in seeds):
            holding.append(holding[-1] + 1)
        return max([k for k in holding if self.reach(seeds[:1], k) >= set(seeds)] or holding)

    def community(self, seeds, k=None):
        return self.reach(seeds, k or self.highest(seeds))
