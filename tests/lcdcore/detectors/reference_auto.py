"""`auto` in plain Python, with every figure worked out afresh from the sets. It has no budget."""

import math

import numpy as np

from tests.graphs import adjacency, name_hash


class Ties:
    def __init__(self, edges, seeds):
        weights = adjacency(edges)
        unit = max(weight for seed in seeds for weight in weights[seed].values())
        self.mass = {
            u: {v: max(1, min(int(math.sqrt(weight / unit) * 2**11 + 0.5), 2**21)) for v, weight in row.items()}
            for u, row in weights.items()
        }
        self.pull = self._with_triangles(lambda mass: mass)
        self.full_pull = self._with_triangles(lambda mass: math.ceil(mass * mass / 2**11))

    def _with_triangles(self, amount):
        return {
            u: {v: amount(mass) * (1 + len(row.keys() & self.mass[v].keys())) for v, mass in row.items()}
            for u, row in self.mass.items()
        }

    def leak(self, members):
        inside = between(self.pull, members, members)
        return (total(self.pull, members) - inside) / inside if inside else math.inf

    def shell(self, members):
        return {v for u in members for v in self.mass[u]} - set(members)


def between(ties, some, others):
    others = others if isinstance(others, set) else set(others)
    return sum(amount for u in some for v, amount in ties[u].items() if v in others)


def total(ties, nodes):
    return sum(sum(ties[u].values()) for u in nodes)


def share(ties, some, members):
    return between(ties, some, members) / total(ties, some)


def best_of(scores):
    return min(scores, key=lambda node: (-scores[node], name_hash(node)), default=None)


def next_in_clique(ties, members, favoured, found):
    volume = sum(len(ties.mass[u]) for u in members)
    return best_of(
        {
            v: (1 + (v in favoured)) * between(ties.pull, [v], members) / math.sqrt(len(ties.mass[v]))
            for v in ties.shell(members) - found
            if set(members) <= ties.mass[v].keys() and len(ties.mass[v]) <= 4 * volume
        }
    )


def next_in_shell(ties, members, favoured):
    members = set(members)
    roots = {v: math.sqrt(total(ties.pull, [v])) for v in ties.shell(members)}
    return best_of(
        {
            v: (1 + (v in favoured)) * between(ties.pull, [v], members) / (root * math.sqrt(root))
            for v, root in roots.items()
        }
    )


def saving(masses, k):
    """The log-likelihood gained by dividing a matrix of masses at `k`, less what it takes to describe that."""
    count = masses.sum() ** 2 / (masses**2).sum() / 2
    first, across, second = (block.sum() / masses.sum() for block in (masses[:k, :k], masses[:k, k:], masses[k:, k:]))
    by_chance = [a * b for a in (first + across, second + across) for b in (first + across, second + across)]
    if across >= by_chance[1]:
        return 0
    gain = count * sum(
        p * math.log(p / q) for p, q in zip((first, across, across, second), by_chance, strict=True) if p
    )
    return gain - math.log(math.comb(len(masses), k)) - math.log(count)


def stands_alone(masses, leaks, k):
    dense = masses[:k, :k].sum() / masses.sum() * np.count_nonzero(masses) >= 0.4 * k * (k - 1)
    return dense or leaks[k] <= leaks[len(masses)] * math.sqrt(len(masses) / k)


def divide_component(ties, members, start):
    best, bar, whole = members, 0.5, total(ties.full_pull, members)
    for size in range(start, len(members)):
        volume = total(ties.full_pull, members[:size])
        cut = between(ties.full_pull, members[:size], members[size:]) * whole / (volume * (whole - volume))
        if cut < bar:
            best, bar = members[:size], 0.95 * cut
    return best


def is_cave(ties, members):
    is_clique = all(v in ties.mass[u] for u in members for v in members if u != v)
    return is_clique and len(members) >= max(3, sum(v not in members for u in members for v in ties.mass[u]))


def sweep(ties, seeds, favoured, found, max_size):
    members, leaks = list(seeds), {}
    next_test, in_clique, cave = len(seeds), True, False

    def tightest(end):
        return members[: min(range(len(seeds), end + 1), key=leaks.get)]

    while True:
        size, shell = len(members), ties.shell(members)
        lowest = min(leaks.values(), default=math.inf)
        leaks[size] = leak = ties.leak(members)
        if leak < math.inf and (size >= next_test or not shell):
            next_test = size + size // 8
            masses = np.array([[ties.mass[u].get(v, 0) for v in members] for u in members], float)
            sizes = range(max(len(seeds), 3), size - 1)
            savings = {k: saving(masses, k) for k in sizes if stands_alone(masses, leaks, k)}
            if max(savings.values(), default=0) > 0:
                return tightest(max(savings, key=savings.get))
        if leak > (1 if cave else 4) * lowest:
            return tightest(size)
        if not shell:
            return divide_component(ties, members, len(seeds))
        cave = cave or is_cave(ties, members)
        promising = min(leaks, key=lambda n: leaks[n] * math.sqrt(math.sqrt(n)))
        if size >= 2 * min(promising, max_size) + 48:
            return members[:promising]
        following = next_in_clique(ties, members, favoured, found) if in_clique else None
        if following is None:
            in_clique, following = False, next_in_shell(ties, members, favoured)
            loose = share(ties.pull, [following], members) < 0.2 * share(ties.pull, members, members)
            if size >= 16 and leak <= lowest and loose:
                return members
        members.append(following)


def from_one(ties, seed, favoured, max_size):
    found, results = set(), []
    for _ in range(3):
        members = sweep(ties, [seed], favoured, found, max_size)
        found |= set(members)
        inside, cohesion = between(ties.mass, [seed], members), share(ties.mass, members, members)
        results.append((inside * cohesion / math.sqrt(len(members)), inside, members))
        _, best_inside, best = max(results, key=lambda result: result[0])
        untried = between(ties.mass, [seed], ties.mass.keys() - found)
        if inside >= 0.75 * cohesion * total(ties.mass, [seed]) or untried <= best_inside:
            break
    return best


def from_many(ties, seeds, favoured, max_size):
    members = sweep(ties, seeds, favoured, set(), max_size)
    cohesion = share(ties.mass, members, members)
    placed = {
        seed for seed in seeds if between(ties.mass, [seed], members) > 0.25 * cohesion * total(ties.mass, [seed])
    }
    for seed in seeds:
        if seed not in placed and len(members) <= max_size:
            own = sweep(ties, [seed], favoured, placed, max_size)
            members += [node for node in own if node not in members]
            placed |= set(own) & set(seeds)
    return members


def auto(edges, seeds, earlier=(), max_size=1000):
    """Return the members, and whether `max_size` cut them short."""
    seeds = sorted(seeds, key=name_hash)
    ties, favoured = Ties(edges, seeds), set(earlier)
    if len(seeds) == 1:
        members = from_one(ties, seeds[0], favoured, max_size)
    else:
        members = from_many(ties, seeds, favoured, max_size)
    return frozenset(members[:max_size]), len(members) > max_size
