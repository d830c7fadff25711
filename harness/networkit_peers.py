"""NetworKit's versions of the same detectors, with the options that are our defaults."""

import networkit
import numpy as np
from networkit import scd

PEERS = {
    "tce": scd.TCE,
    "lte": scd.LocalTightnessExpansion,
    "local-t": scd.LocalT,
    "gce-m": lambda graph: scd.GCE(graph, "M"),
    "gce-l": lambda graph: scd.GCE(graph, "L"),
    "two-phase-l": scd.TwoPhaseL,
    "lfm": scd.LFMLocal,
    "pagerank-nibble": lambda graph: scd.PageRankNibble(graph, 0.1, 1e-4),
    "clique": scd.CliqueDetect,
}

# NetworKit has no limits, so ours are lifted for a comparison.
NO_LIMITS = {"max_size": 10**9, "work_budget": 10**10}


def peer_graph(src, dst):
    """An unweighted graph on the numbers up to the highest given. NetworKit is set to one thread and a fixed seed."""
    networkit.setNumberOfThreads(1)
    networkit.setSeed(0, False)
    graph = networkit.Graph(int(max(src.max(), dst.max())) + 1)
    graph.addEdges((np.ascontiguousarray(src, np.uint64), np.ascontiguousarray(dst, np.uint64)))
    return graph
