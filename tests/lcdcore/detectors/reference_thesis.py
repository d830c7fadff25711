"""The thesis's metrics and detectors in plain Python. Each score is counted anew from its definition.

`adjacent` is {node: {neighbour: weight}}. A score is a fraction, or infinity.
"""

import math
from fractions import Fraction
from itertools import combinations

from tests.graphs import name_hash


def ratio(top, bottom):
    return Fraction(top, bottom) if bottom else math.inf if top else 0


def friends(adjacent, node):
    return {other for other, weight in adjacent[node].items() if weight > 0}


def foes(adjacent, node):
    return {other for other, weight in adjacent[node].items() if weight < 0}


def shell(adjacent, members):
    return {other for node in members for other in adjacent[node]} - members


def edge_counts(adjacent, members, ends=None):
    """Of the edges with an end in `ends`: inner positive, inner negative, crossing positive, crossing negative."""
    edges = {(min(u, v), max(u, v)) for u in (members if ends is None else ends) for v in adjacent[u]}
    kinds = [(u in members and v in members, adjacent[u][v] > 0) for u, v in edges]
    return [kinds.count((inner, positive)) for inner in (True, False) for positive in (True, False)]


def boundary(adjacent, members):
    return {node for node in members if adjacent[node].keys() - members}


def metric_m(adjacent, members):
    """Equations 4 and 30."""
    in_plus, in_minus, ex_plus, ex_minus = edge_counts(adjacent, members)
    return ratio(in_plus + ex_minus, in_minus + ex_plus)


def metric_a(adjacent, members):
    """Equation 32."""
    in_plus, in_minus, ex_plus, ex_minus = edge_counts(adjacent, members)
    return ratio(in_plus + ex_minus, in_plus + in_minus + ex_plus + ex_minus)


def metric_r(adjacent, members):
    """Equations 3 and 29. With no boundary it is 1."""
    in_plus, in_minus, ex_plus, ex_minus = edge_counts(adjacent, members, boundary(adjacent, members))
    return ratio(in_plus + ex_minus, in_plus + ex_minus + ex_plus + in_minus) if ex_plus + ex_minus else 1


def metric_p(adjacent, members):
    """Equations 22 and 31."""
    inside = [(friends(adjacent, node) & members, foes(adjacent, node) & members) for node in members]
    common = sum(len(u[0] & v[0]) + len(u[1] & v[1]) for u, v in combinations(inside, 2))
    in_plus, in_minus, ex_plus, ex_minus = edge_counts(adjacent, members)
    return ratio(common + in_plus + ex_minus, common + in_plus + in_minus + ex_plus + ex_minus)


def reachable(adjacent, members, sources):
    reached = set(sources)
    while more := {other for node in reached for other in friends(adjacent, node) & members} - reached:
        reached |= more
    return reached


def first_score(metric, adjacent, members):
    """The pseudocode starts from 0, not from the value of a lone seed."""
    return metric(adjacent, members) if edge_counts(adjacent, members)[0] else 0


def scan_order(adjacent, members):
    def key(node):
        near = friends(adjacent, node) & members
        supports = sum(len(friends(adjacent, node) & friends(adjacent, member)) + 1 for member in near)
        return bool(foes(adjacent, node) & members), not near, -supports, name_hash(node)

    return sorted(shell(adjacent, members), key=key)


def delete_step(metric, adjacent, members, seeds, may_split):
    def key(node):
        return ratio(len(friends(adjacent, node) & members), len(adjacent[node])), name_hash(node)

    while True:
        before = members
        for node in sorted(members - seeds, key=key):
            rest = members - {node}
            if metric(adjacent, rest) > metric(adjacent, members) and (
                may_split or reachable(adjacent, rest, seeds) == rest
            ):
                members = rest
        if members == before:
            return members


def alg_p_with_removed(adjacent, seeds, others=(), tight_metric=metric_m):
    """Algorithms 2 and 8. Return the community, and the nodes that step 3 removed."""
    members = {*seeds, *others}
    score = first_score(metric_p, adjacent, members)
    while True:
        size, added = len(members), []
        for node in scan_order(adjacent, members):
            if (tried := metric_p(adjacent, members | {node})) > score:
                score, members = tried, members | {node}
                added.append(node)
        for node in added:
            if (tried := metric_p(adjacent, members - {node})) > score:
                score, members = tried, members - {node}
        if len(members) <= size:
            break
    kept = reachable(adjacent, delete_step(tight_metric, adjacent, members, set(seeds), may_split=True), seeds)
    return kept, members - kept


def alg_p(adjacent, seeds, others=()):
    return alg_p_with_removed(adjacent, seeds, others)[0]


def alg_sp(adjacent, seeds, others=()):
    return alg_p_with_removed(adjacent, seeds, others, metric_a)[0]


def best_addition(metric, adjacent, members):
    """The best score that one more node with a positive edge gives, and the larger set. With no such node, -1."""
    tried = [node for node in shell(adjacent, members) if friends(adjacent, node) & members]
    best = max(((metric(adjacent, members | {node}), -name_hash(node), node) for node in tried), default=None)
    return (best[0], members | {best[2]}) if best else (-1, members)


def alg_m(adjacent, seeds, others=(), greedy=False):
    """Section 3.2, with M or SM."""
    members = reachable(adjacent, {*seeds, *others}, seeds)
    score = first_score(metric_m, adjacent, members)
    while True:
        start = members
        while greedy and (best := best_addition(metric_m, adjacent, members))[0] > score:
            score, members = best
        for node in (
            [] if greedy else sorted(shell(adjacent, start), key=lambda node: (len(adjacent[node]), name_hash(node)))
        ):
            if friends(adjacent, node) & start and (tried := metric_m(adjacent, members | {node})) > score:
                score, members = tried, members | {node}
        grown, members = members, delete_step(metric_m, adjacent, members, set(seeds), may_split=False)
        if start == grown == members:
            return members
        score = metric_m(adjacent, members)


def alg_r(adjacent, seeds, others=(), size=None):
    """Algorithm 1, with R or SR."""
    members = {*seeds, *others}
    score = first_score(metric_r, adjacent, members)
    while size is None or len(members) < size:
        best = best_addition(metric_r, adjacent, members)
        if best[0] <= (score if size is None else -1):
            break
        score, members = best
    return members
