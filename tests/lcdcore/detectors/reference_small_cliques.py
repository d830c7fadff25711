"""The detectors of Hamann, Röhrs and Wagner, slowly and as the paper words them.

Each takes `adjacent` as {node: {neighbour: weight}}, the seeds, and the start as a list that begins with them. Every
measure is computed afresh from the set. Weights must be whole numbers, which keeps the fractions exact.
"""

import math
from collections import Counter
from fractions import Fraction
from itertools import combinations

from tests.graphs import name_hash


def shell(adjacent, members):
    return {v for u in members for v in adjacent[u]} - set(members)


def volume(adjacent, members):
    return sum(sum(adjacent[u].values()) for u in members)


def cut(adjacent, members):
    return sum(weight for u in members for v, weight in adjacent[u].items() if v not in members)


def inside(adjacent, members):
    return volume(adjacent, members) - cut(adjacent, members)


def common(adjacent, u, v):
    return adjacent[u].keys() & adjacent[v].keys()


def ratio(above, below):
    return Fraction(above, below) if below else math.inf


def best(nodes, score):
    return max(nodes, key=lambda node: (score(node), -name_hash(node)), default=None)


def support(adjacent, members, v):
    return sum(len(common(adjacent, u, v)) for u in adjacent[v] if u in members)


def best_step(adjacent, members, nodes, score):
    """Of equal scores, which the paper leaves open, more support towards the members is first in and last out."""

    def key(v):
        sign = -1 if v in members else 1
        return score(v), sign * support(adjacent, members, v), -sign * name_hash(v)

    return max(nodes, key=key, default=None)


def rounded(value):
    """Sums of roots cannot be exact. Those that agree this far count as equal."""
    return float(f"{value:.9e}")


def clique(adjacent, seeds, start):
    near = [v for v in shell(adjacent, start) if all(v in adjacent[u] for u in start)]
    near.sort(key=lambda v: (-support(adjacent, start, v), name_hash(v)))
    cliques = [[]]
    for v in near:
        cliques += [[*nodes, v] for nodes in cliques if all(v in adjacent[u] for u in nodes)]
    # Of equals, `max` takes the first: the one whose worst-ranked node is best.
    return start + max(cliques, key=lambda nodes: inside(adjacent, {*start, *nodes}))


def m_measure(adjacent, members):
    return ratio(inside(adjacent, members), 2 * cut(adjacent, members))


def l_in(adjacent, members):
    return Fraction(inside(adjacent, members), len(members))


def l_ex(adjacent, members):
    return Fraction(cut(adjacent, members), sum(1 for u in members if adjacent[u].keys() - members) or 1)


def l_measure(adjacent, members):
    return ratio(l_in(adjacent, members), l_ex(adjacent, members))


def grow(adjacent, start, measure, allowed=lambda before, after: True):
    members = list(start)
    while True:
        now = set(members)
        after = {v: measure(adjacent, now | {v}) for v in shell(adjacent, now) if allowed(now, now | {v})}
        node = best_step(adjacent, now, after, after.get)
        if node is None or after[node] <= measure(adjacent, now):
            return members
        members.append(node)


def gce_m(adjacent, seeds, start):
    return grow(adjacent, start, m_measure)


def gce_l(adjacent, seeds, start):
    return grow(adjacent, start, l_measure)


def two_phase_l(adjacent, seeds, start):
    grown = grow(adjacent, start, l_measure, lambda before, after: l_in(adjacent, after) > l_in(adjacent, before))
    members = set(grown)
    for node in reversed(grown[len(seeds) :]):
        without = members - {node}
        if not (
            l_in(adjacent, members) > l_in(adjacent, without) and l_ex(adjacent, members) < l_ex(adjacent, without)
        ):
            members = without
    return members


def lfm(adjacent, seeds, start, alpha=1):
    members = set(start)

    def fitness(nodes):
        return rounded(inside(adjacent, nodes) / volume(adjacent, nodes) ** alpha)

    def move(candidates):
        node = best_step(adjacent, members, candidates, lambda v: fitness(members ^ {v}))
        improves = node is not None and fitness(members ^ {node}) > fitness(members)
        if improves:
            members.symmetric_difference_update({node})
        return improves

    moved = True
    while moved:
        moved = move(shell(adjacent, members))
        while move(members - set(seeds)):
            moved = True
    return members


def try_in_order(adjacent, start, score, improves):
    """Algorithm 1: a node that is refused comes back when one of its neighbours joins."""
    members, waiting = set(start), shell(adjacent, start)
    while waiting:
        node = best(waiting, lambda v: score(members, v))
        waiting.remove(node)
        if improves(members, node):
            members.add(node)
            waiting |= adjacent[node].keys() - members
    return members


def tce(adjacent, seeds, start):
    def edge_score(u, v):
        triangles = sum(min(adjacent[u][x], adjacent[v][x]) for x in common(adjacent, u, v))
        return Fraction(adjacent[u][v] + triangles, min(volume(adjacent, [u]), volume(adjacent, [v])))

    def conductance(members):
        return Fraction(cut(adjacent, members), volume(adjacent, members))

    scores = {(u, v): edge_score(u, v) for u in adjacent for v in adjacent[u]}
    return try_in_order(
        adjacent,
        start,
        lambda members, u: sum(scores[u, v] for v in adjacent[u] if v in members) / len(adjacent[u]),
        lambda members, u: conductance(members | {u}) < conductance(members),
    )


def lte(adjacent, seeds, start, alpha=1):
    def similarity(u, v):
        squares = [1 + sum(weight**2 for weight in adjacent[node].values()) for node in (u, v)]
        return (2 * adjacent[u][v] + sum(adjacent[u][x] * adjacent[v][x] for x in common(adjacent, u, v))) / math.prod(
            squares
        ) ** 0.5

    similar = {u: {v: similarity(u, v) for v in adjacent[u]} for u in adjacent}

    def towards(members, u):
        return sum(similar[u][v] for v in adjacent[u] if v in members)

    def tightens(members, u):
        s_in, s_out = towards(members, u), towards(adjacent.keys() - members, u)
        within = sum(towards(members, v) for v in members)
        return not within or cut(similar, members) / within - (alpha * s_out - s_in) / (2 * s_in) > 1e-9

    return try_in_order(adjacent, start, lambda members, u: rounded(towards(members, u)), tightens)


def local_t(adjacent, seeds, start):
    triangles = {frozenset((u, v, x)) for u in adjacent for v, x in combinations(adjacent[u], 2) if x in adjacent[v]}

    def quality(members):
        corners = Counter(len(triangle & members) for triangle in triangles)
        return corners[3] * max(corners[3] - corners[1], 0), -corners[1]

    members = set(start)
    while True:
        node = best(shell(adjacent, members), lambda v: quality(members | {v}))
        if node is None or quality(members | {node})[0] < quality(members)[0]:
            return members
        members.add(node)


def approximate_pagerank(adjacent, start, alpha, epsilon):
    rank, residual = Counter(), Counter(dict.fromkeys(start, 1 / len(start)))
    due = start
    while due:
        for u, amount in [(u, residual.pop(u)) for u in due]:
            rank[u] += amount * 2 * alpha / (1 + alpha)
            for v, weight in adjacent[u].items():
                residual[v] += amount * (1 - alpha) / (1 + alpha) * weight / volume(adjacent, [u])
        due = [u for u in residual if residual[u] >= epsilon * len(adjacent[u])]
    return rank


def pagerank_nibble(adjacent, seeds, start, alpha=0.1, epsilon=1e-4):
    rank = approximate_pagerank(adjacent, start, alpha, epsilon)
    order = sorted(rank.keys() - set(seeds), key=lambda u: (-rounded(rank[u] / volume(adjacent, [u])), name_hash(u)))

    def conductance(members):
        return ratio(
            cut(adjacent, members), min(volume(adjacent, members), volume(adjacent, adjacent.keys() - members))
        )

    return min(({*seeds, *order[:length]} for length in range(len(order) + 1)), key=conductance)


REFERENCES = {
    "clique": clique,
    "gce-m": gce_m,
    "gce-l": gce_l,
    "two-phase-l": two_phase_l,
    "lfm": lfm,
    "tce": tce,
    "lte": lte,
    "local-t": local_t,
    "pagerank-nibble": pagerank_nibble,
}
