"""`auto` for one seed as its page describes it: in floats, with each figure computed afresh from sets."""

import math
from typing import NamedTuple

from tests.graphs import adjacency, name_hash


class Prefix(NamedTuple):
    size: int
    volume: int
    inner_ends: int
    shell: int
    leads_on: bool
    normalised_cut: float
    chance: float

    @property
    def separation(self):
        return 1 - self.normalised_cut

    @property
    def significant(self):
        return self.separation > self.chance

    @property
    def sparsity(self):
        return 1 - self.inner_ends / max(self.size * (self.size - 1), 1)

    def merit(self, wanted=None):
        merit = self.separation * self.inner_ends / max(self.inner_ends + 14 * self.sparsity, 1) / self.size**0.15
        if wanted:
            octaves = abs(math.log2(self.size / wanted))
            return merit / (1 + 0.03 * octaves**2) if octaves <= 1 else 0
        return merit if self.size >= 3 and (self.size <= 50 or self.significant) else 0


class Auto:
    def __init__(self, edges):
        self.near = near = adjacency(edges)
        pairs = [(u, v) for u in near for v in near[u]]
        triangles = {(u, v): len(near[u].keys() & near[v].keys()) + 1 for u, v in pairs}
        share = {(u, v): math.sqrt(near[u][v] / min(len(near[u]), len(near[v]))) for u, v in pairs}
        self.similarity = {pair: share[pair] * math.sqrt(triangles[pair]) for pair in pairs}
        self.carried = {pair: share[pair] * triangles[pair] for pair in pairs}
        self.strength = {u: sum(math.sqrt(near[u][v]) * triangles[u, v] for v in near[u]) for u in near}

    def order(self, seed):
        vote = {seed: 1.0}
        yield seed
        while shell := {v for u in vote for v in self.near[u]} - vote.keys():
            got = {v: sum(vote[u] * self.carried[u, v] for u in vote if v in self.near[u]) for v in shell}
            node = min(shell, key=lambda v: (-round(math.log(got[v] / self.strength[v] ** 0.625), 9), name_hash(v)))
            share = got[node] * math.sqrt(len(self.near[node])) / self.strength[node]
            vote[node] = math.sqrt(share) / (len(vote) + 1) ** 0.25
            yield node

    def rate(self, members):
        """Return None for a whole component."""
        size, inside = len(members), set(members)
        ends = [(u, v) for u in members for v in self.near[u]]
        cut = [(u, v) for u, v in ends if v not in inside]
        if not cut:
            return None
        shell = {v: len(self.near[v]) for _, v in cut}
        total = sum(self.similarity[pair] for pair in ends)
        conductance = sum(self.similarity[pair] for pair in cut) / total
        returns = sum((len(inside & self.near[v].keys()) - 1) / max(shell[v] - 1, 1) for _, v in cut) / len(cut)
        concentration = size * sum(self.similarity[pair] ** 2 for pair in ends) / total**2
        noise = concentration - (1 - conductance) ** 2 / max(size - 1, 1) - conductance**2 / len(shell)
        normalised_cut = conductance + max(returns, len(cut) / sum(shell.values()))
        chance = min(1.5 * math.sqrt(max(noise, 1e-6)), 0.25 if len(shell) == len(cut) and size <= 50 else 0.5)
        leads_on = sum(shell.values()) > len(cut)
        return Prefix(size, len(ends), len(ends) - len(cut), len(shell), leads_on, normalised_cut, chance)

    def detect(self, seed, wanted=None):
        members, prefixes = [], []
        for node in self.order(seed):
            members.append(node)
            if prefix := self.rate(members):
                prefixes.append(prefix)
                if len(members) >= 2 * wanted if wanted else has_seen_enough(prefixes):
                    break
        whole = None if prefix else sum(len(self.near[node]) for node in members)
        size = choose_near(prefixes, whole, wanted) if wanted else choose(prefixes, whole)
        inner = {u: len(self.near[u].keys() & members[:size]) for u in members[:size]}
        usual = sum(inner.values()) / len(inner)
        return {seed} | {u for u in inner if 3 * inner[u] >= min(len(self.near[u]), usual)}


def has_seen_enough(prefixes):
    last, best = prefixes[-1], max(prefixes, key=Prefix.merit)
    if best.merit() > 0 and best.significant:
        factor = max(1 + best.sparsity**2 / 3, last.size / last.shell)
        if last.normalised_cut > factor * (best.normalised_cut + min(14 / best.inner_ends, 2 * best.chance)):
            return True
    return last.leads_on and last.size >= 4 / 3 * best.size + 32 * max(last.inner_ends / last.size, 1)


def choose(prefixes, whole):
    """`whole` is the volume of the component, if the sweep took all of it."""
    small = [one for one in prefixes if not whole or one.volume <= 0.75 * whole]
    has_parts = any(one.significant and one.merit() > 0 for one in small)
    best = None
    for one in small if has_parts else prefixes:
        is_circle = one.size <= 50 and one in small
        later = prefixes[one.size : min(one.size + 1, 50) if is_circle else int(4 / 3 * one.size)]
        lowest = all(one.normalised_cut <= other.normalised_cut for other in [*later, best or one])
        if lowest and (is_circle or one.significant) and one.merit() > (best.merit() if best else 0):
            best = one
            if one not in small:
                return one.size
    if whole and not has_parts:
        return len(prefixes) + 1
    return best.size if best else min(50, len(prefixes) + bool(whole))


def choose_near(prefixes, whole, wanted):
    rated = [one for one in prefixes if one.merit(wanted) > 0]
    if whole and (wanted >= 0.75 * (len(prefixes) + 1) or not any(one.significant for one in rated)):
        return len(prefixes) + 1
    return max(rated, key=lambda one: one.merit(wanted)).size if rated else wanted
