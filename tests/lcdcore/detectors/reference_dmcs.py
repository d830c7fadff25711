"""FPA and NCA as the paper states them, in exact fractions, with everything worked out anew at each step."""

from fractions import Fraction

import networkx as nx

from tests.graphs import name_hash


class Dmcs:
    def __init__(self, edges):
        self.graph = nx.Graph()
        self.graph.add_weighted_edges_from((u, v, Fraction(weight)) for u, v, weight in edges if weight > 0)
        self.adjacent = {u: {v: data["weight"] for v, data in row.items()} for u, row in self.graph.adjacency()}
        self.degree = {u: sum(row.values()) for u, row in self.adjacent.items()}
        self.total = sum(self.degree.values()) / 2

    def inner(self, v, nodes):
        return sum(weight for u, weight in self.adjacent[v].items() if u in nodes)

    def density_modularity(self, nodes):
        inside, volume = sum(self.inner(v, nodes) for v in nodes) / Fraction(2), sum(self.degree[v] for v in nodes)
        return (inside - volume**2 / (4 * self.total)) / len(nodes)

    def urgencies(self, candidates, nodes, order):
        if order == "ratio":
            return {v: self.degree[v] / self.inner(v, nodes) for v in candidates}
        degree, volume = self.degree, sum(self.degree[v] for v in nodes)
        return {v: -4 * self.total * self.inner(v, nodes) + 2 * volume * degree[v] - degree[v] ** 2 for v in candidates}

    def distances(self, sources):
        return {v: depth for depth, layer in enumerate(nx.bfs_layers(self.graph, list(sources))) for v in layer}

    def with_paths(self, seeds):
        """Section 5.6, in each component."""
        nodes = set(seeds)
        for v in seeds:
            distance = self.distances([min(self.distances([v]).keys() & set(seeds), key=name_hash)])
            while distance[v]:
                v = min((u for u in self.adjacent[v] if distance[u] < distance[v]), key=name_hash)
                nodes.add(v)
        return nodes

    def peeling(self, seeds, algorithm, order, prune):
        """Return the sets on the way, the largest first."""
        kept = self.with_paths(seeds) if algorithm == "fpa" else set(seeds)
        distance = self.distances(kept)
        layers = [{v for v in distance if distance[v] <= depth} for depth in range(max(distance.values()) + 1)]
        nodes = max(layers, key=self.density_modularity) if prune else layers[-1]
        innermost = max(1, max(distance[v] for v in nodes) if prune else 1)
        sets = [nodes]
        while True:
            if algorithm == "fpa":
                farthest = max(innermost, *(distance[v] for v in nodes))
                removable = {v for v in nodes if distance[v] == farthest}
            else:
                removable = nodes - kept - set(nx.articulation_points(self.graph.subgraph(nodes)))
            if not removable:
                return sets
            urgency = self.urgencies(removable, nodes, order)
            nodes = nodes - {min(removable, key=lambda v: (-urgency[v], -distance[v], name_hash(v)))}
            sets.append(nodes)

    def best(self, sets):
        return max(reversed(sets), key=self.density_modularity)
