"""The detectors of Hamann, Röhrs and Wagner, slowly and as the paper words them.

Each takes `ties` as {node: {neighbour: weight}}, the seeds, and the start as a list that begins with the seeds. Every
measure is computed afresh from the set. Weights must be whole numbers, which keeps the fractions exact.
"""

import math
from collections import Counter
from fractions import Fraction
from itertools import combinations

from tests.graphs import name_hash


def shell(ties, members):
    return {v for u in members for v in ties[u]} - set(members)


def volume(ties, members):
    return sum(sum(ties[u].values()) for u in members)


def cut(ties, members):
    return sum(weight for u in members for v, weight in ties[u].items() if v not in members)


def inside(ties, members):
    return volume(ties, members) - cut(ties, members)


def common(ties, u, v):
    return ties[u].keys() & ties[v].keys()


def ratio(above, below):
    return Fraction(above, below) if below else math.inf


def best(nodes, score):
    return max(nodes, key=lambda node: (score(node), -name_hash(node)), default=None)


def support(ties, members, v):
    return sum(len(common(ties, u, v)) for u in ties[v] if u in members)


def best_step(ties, members, nodes, score):
    """The paper leaves ties open. The node with more support towards the members is the first in and the last out."""

    def key(v):
        sign = -1 if v in members else 1
        return score(v), sign * support(ties, members, v), -sign * name_hash(v)

    return max(nodes, key=key, default=None)


def rounded(value):
    """Sums of roots cannot be exact. Those that agree this far count as equal."""
    return float(f"{value:.9e}")


def clique(ties, seeds, start):
    near = [v for v in shell(ties, start) if all(v in ties[u] for u in start)]
    near.sort(key=lambda v: (-support(ties, start, v), name_hash(v)))
    cliques = [[]]
    for v in near:
        cliques += [[*nodes, v] for nodes in cliques if all(v in ties[u] for u in nodes)]
    # Of equals, `max` takes the first: the one whose worst-ranked node is best.
    return start + max(cliques, key=lambda nodes: inside(ties, {*start, *nodes}))


def m_measure(ties, members):
    return ratio(inside(ties, members), 2 * cut(ties, members))


def l_in(ties, members):
    return Fraction(inside(ties, members), len(members))


def l_ex(ties, members):
    return Fraction(cut(ties, members), sum(1 for u in members if ties[u].keys() - members) or 1)


def l_measure(ties, members):
    return ratio(l_in(ties, members), l_ex(ties, members))


def grow(ties, start, measure, allowed=lambda before, after: True):
    members = list(start)
    while True:
        now = set(members)
        after = {v: measure(ties, now | {v}) for v in shell(ties, now) if allowed(now, now | {v})}
        node = best_step(ties, now, after, after.get)
        if node is None or after[node] <= measure(ties, now):
            return members
        members.append(node)


def gce_m(ties, seeds, start):
    return grow(ties, start, m_measure)


def gce_l(ties, seeds, start):
    return grow(ties, start, l_measure)


def two_phase_l(ties, seeds, start):
    grown = grow(ties, start, l_measure, lambda before, after: l_in(ties, after) > l_in(ties, before))
    members = set(grown)
    for node in reversed(grown[len(seeds) :]):
        without = members - {node}
        if not (l_in(ties, members) > l_in(ties, without) and l_ex(ties, members) < l_ex(ties, without)):
            members = without
    return members


def lfm(ties, seeds, start, alpha=1):
    members = set(start)

    def fitness(nodes):
        return rounded(inside(ties, nodes) / volume(ties, nodes) ** alpha)

    def move(candidates):
        node = best_step(ties, members, candidates, lambda v: fitness(members ^ {v}))
        improves = node is not None and fitness(members ^ {node}) > fitness(members)
        if improves:
            members.symmetric_difference_update({node})
        return improves

    moved = True
    while moved:
        moved = move(shell(ties, members))
        while move(members - set(seeds)):
            moved = True
    return members


def try_in_order(ties, start, score, improves):
    """Algorithm 1: a node that is refused comes back when one of its neighbours joins."""
    members, waiting = set(start), shell(ties, start)
    while waiting:
        node = best(waiting, lambda v: score(members, v))
        waiting.remove(node)
        if improves(members, node):
            members.add(node)
            waiting |= ties[node].keys() - members
    return members


def tce(ties, seeds, start):
    def edge_score(u, v):
        triangles = sum(min(ties[u][x], ties[v][x]) for x in common(ties, u, v))
        return Fraction(ties[u][v] + triangles, min(volume(ties, [u]), volume(ties, [v])))

    def conductance(members):
        return Fraction(cut(ties, members), volume(ties, members))

    scores = {(u, v): edge_score(u, v) for u in ties for v in ties[u]}
    return try_in_order(
        ties,
        start,
        lambda members, u: sum(scores[u, v] for v in ties[u] if v in members) / len(ties[u]),
        lambda members, u: conductance(members | {u}) < conductance(members),
    )


def lte(ties, seeds, start, alpha=1):
    def similarity(u, v):
        squares = [1 + sum(weight**2 for weight in ties[node].values()) for node in (u, v)]
        return (2 * ties[u][v] + sum(ties[u][x] * ties[v][x] for x in common(ties, u, v))) / math.prod(squares) ** 0.5

    similar = {u: {v: similarity(u, v) for v in ties[u]} for u in ties}

    def towards(members, u):
        return sum(similar[u][v] for v in ties[u] if v in members)

    def tightens(members, u):
        s_in, s_out = towards(members, u), towards(ties.keys() - members, u)
        within = sum(towards(members, v) for v in members)
        return not within or cut(similar, members) / within - (alpha * s_out - s_in) / (2 * s_in) > 1e-9

    return try_in_order(ties, start, lambda members, u: rounded(towards(members, u)), tightens)


def local_t(ties, seeds, start):
    triangles = {frozenset((u, v, x)) for u in ties for v, x in combinations(ties[u], 2) if x in ties[v]}

    def quality(members):
        corners = Counter(len(triangle & members) for triangle in triangles)
        return corners[3] * max(corners[3] - corners[1], 0), -corners[1]

    members = set(start)
    while True:
        node = best(shell(ties, members), lambda v: quality(members | {v}))
        if node is None or quality(members | {node})[0] < quality(members)[0]:
            return members
        members.add(node)


def approximate_pagerank(ties, start, alpha, epsilon):
    rank, residual = Counter(), Counter(dict.fromkeys(start, 1 / len(start)))
    due = start
    while due:
        for u, mass in [(u, residual.pop(u)) for u in due]:
            rank[u] += mass * 2 * alpha / (1 + alpha)
            for v, weight in ties[u].items():
                residual[v] += mass * (1 - alpha) / (1 + alpha) * weight / volume(ties, [u])
        due = [u for u in residual if residual[u] >= epsilon * len(ties[u])]
    return rank


def pagerank_nibble(ties, seeds, start, alpha=0.1, epsilon=1e-4):
    rank = approximate_pagerank(ties, start, alpha, epsilon)
    order = sorted(rank.keys() - set(seeds), key=lambda u: (-rounded(rank[u] / volume(ties, [u])), name_hash(u)))

    def conductance(members):
        return ratio(cut(ties, members), min(volume(ties, members), volume(ties, ties.keys() - members)))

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
