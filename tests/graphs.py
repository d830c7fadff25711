"""Small graphs for tests, as lists of (src, dst, weight), and plain-Python views of them."""

import functools
import random
from collections import defaultdict
from statistics import mean

import lcdcore
from harness.datasets import rows
from lcdcore.graph.names import pack, stable_hashes

CLASSICS = ("karate", "dolphins", "polbooks", "football")


@functools.cache
def name_hash(name):
    """Of two equally good nodes, the one with the smaller hash wins."""
    return int(stable_hashes(pack([name]))[0])


def random_edges(seed, weights=(1.0,), negative=0.0, groups=None):
    """A few loosely joined groups. Weights are drawn from `weights`; ties between groups may be made negative."""
    rng = random.Random(seed)
    group_of = {
        f"n{seed}.{group}.{i}": group for group in range(groups or rng.randint(2, 4)) for i in range(rng.randint(4, 11))
    }
    inside, between = rng.uniform(0.4, 0.9), rng.uniform(0.02, 0.15)
    edges = []
    for u in group_of:
        for v in group_of:
            same = group_of[u] == group_of[v]
            if u < v and rng.random() < (inside if same else between):
                sign = -1 if rng.random() < (negative / 5 if same else negative) else 1
                edges.append((u, v, sign * rng.choice(weights)))
    return edges


def clique(names, weight=1.0):
    return [(u, v, weight) for i, u in enumerate(names) for v in names[i + 1 :]]


def build(edges):
    graph = lcdcore.Graph()
    graph.insert_many([edge[0] for edge in edges], [edge[1] for edge in edges], [edge[2] for edge in edges])
    return graph


def build_by_detours(edges, seed):
    """The same graph, reached in another order and through edges and weights that do not last."""
    rng = random.Random(seed)
    names = sorted({name for edge in edges for name in edge[:2]}) + [f"passing{i}" for i in range(5)]
    detours = [(*rng.sample(names, 2), rng.choice([1.0, 0.3, -2.0])) for _ in range(len(edges))]
    wanted = [(v, u, weight) for u, v, weight in rng.sample(edges, len(edges))]
    graph = build(detours + wanted)
    pairs = {frozenset(edge[:2]) for edge in edges}
    extra = [edge for edge in detours if frozenset(edge[:2]) not in pairs]
    graph.delete_many([edge[0] for edge in extra], [edge[1] for edge in extra])
    return graph


def adjacency(edges, signed=False):
    """Return {node: {neighbour: weight}}, with negative ties only if `signed`."""
    ties = defaultdict(dict)
    for u, v, weight in edges:
        if signed or weight > 0:
            ties[u][v] = ties[v][u] = weight
    return ties


def real_edges(name):
    """The edges of a real graph such as `static/karate`."""
    return [(row[0], row[1], float(row[2]) if len(row) > 2 else 1.0) for row in rows(f"{name}.edges")]


def mean_f1(name, algorithm, **options):
    """Each labelled node is the seed once, and is scored against the best of the true communities that hold it."""
    graph = build(real_edges(name))
    truths = [set(row) for row in rows(f"{name}.truth")]
    seeds = sorted(node for node in set().union(*truths) if node in graph)
    found = lcdcore.detect_many(graph, [[seed] for seed in seeds], algorithm, **options)
    return mean(
        max(2 * len(one.members & truth) / (len(one.members) + len(truth)) for truth in truths if seed in truth)
        for seed, one in zip(seeds, found, strict=True)
    )
