"""Measurements of generated graphs, made from their edges alone."""

import numpy as np

THESIS = {"mean_degree": 10, "max_degree": 20, "mu": 0.2, "min_community": 10, "max_community": 30}


def keys(edges):
    return edges.min(axis=1) << 32 | edges.max(axis=1)


def degrees(edges, membership):
    """Return each node's degree, and how much of it leaves the node's community."""
    leaving = (membership[edges[:, 0]] != membership[edges[:, 1]]) | (membership[edges[:, 0]] < 0)
    return (np.bincount(part.ravel(), minlength=len(membership)) for part in (edges, edges[leaving]))


def replayed(steps):
    """Yield each step with the edges after it, checking that each delete and insert changes the graph."""
    present = np.empty(0, np.int64)
    for step in steps:
        kept = present[~np.isin(present, keys(step.deleted))]
        assert len(kept) == len(present) - len(step.deleted)
        assert not np.isin(keys(step.inserted), present).any()
        assert (step.inserted[:, 0] != step.inserted[:, 1]).all()
        present = np.sort(np.concatenate([kept, keys(step.inserted)]))
        assert np.diff(present).all()
        yield step, np.column_stack([present >> 32, present & 0xFFFFFFFF])
