"""SIWO and SIWO+ as the paper states them, with everything worked out anew at each step."""

import functools
import statistics
from collections import Counter

from tests.graphs import name_hash

MEANS = {
    "geometric": statistics.geometric_mean,
    "arithmetic": statistics.fmean,
    "harmonic": lambda weights: 3 / sum(1 / weight for weight in weights),
    "min": min,
}


class Siwo:
    def __init__(self, adjacent, strength=5, mean="geometric", peripherals=True):
        self.adjacent, self.equation, self.mean, self.peripherals = adjacent, strength, MEANS[mean], peripherals
        self.support = functools.cache(self.support)

    def support(self, u, v):
        adjacent = self.adjacent
        return sum(
            self.mean([adjacent[u][v], adjacent[u][x], adjacent[v][x]]) for x in adjacent[u].keys() & adjacent[v].keys()
        )

    def peak(self, u):
        return max(self.support(u, v) for v in self.adjacent[u])

    def strength(self, u, v):
        shares = sum(self.support(u, v) / self.peak(end) for end in (u, v) if self.peak(end))
        return shares - 1 if self.equation == 4 else shares / 2

    def shell(self, members, ignored):
        return {v for u in members for v in self.adjacent[u]} - members - ignored

    def grow(self, start, ignored=frozenset()):
        members = set(start)
        while shell := self.shell(members, ignored):
            gain = {v: round(sum(self.strength(u, v) for u in members & self.adjacent[v].keys()), 9) for v in shell}
            best = min(shell, key=lambda v: (-gain[v], name_hash(v)))
            founded = sum(len(self.adjacent[u]) > 1 for u in members) >= 4
            if gain[best] <= 0 or (self.equation == 5 and founded and gain[best] < 1 - 1e-6):
                break
            members.add(best)
        return members | {v for v in self.shell(members, ignored) if self.peripherals and len(self.adjacent[v]) == 1}

    def community(self, seeds, others=()):
        anchors = {v for u in seeds if len(self.adjacent[u]) == 1 for v in self.adjacent[u]}
        return self.grow({*seeds, *others, *anchors})

    def partition(self, limit=1):
        """Algorithm 2, with the seeds in our order, and without lone nodes and nested communities."""
        found = []
        for seed in sorted(
            self.adjacent, key=lambda u: (-round(self.peak(u), 9), -len(self.adjacent[u]), name_hash(u))
        ):
            memberships = Counter(u for community in found for u in community)
            if seed not in memberships:
                community = self.grow({seed}, {u for u, count in memberships.items() if count == limit})
                found += [frozenset(community)] * (len(community) > 1)
        return {community for community in found if not any(community < other for other in found)}
