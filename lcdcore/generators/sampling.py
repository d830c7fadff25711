"""The random draws that come before any edge: degrees, community sizes, and who sits in which community."""

import numpy as np
from numpy.random import Generator

from lcdcore.compiled.arrays import Floats, Int64s
from lcdcore.errors import RequestError
from lcdcore.generators.settings import Settings

_ATTEMPTS = 300
_LOPSIDED = 0.52  # A community with over half of all outer stubs cannot find partners for them all.


def draw_degrees(settings: Settings, rng: Generator) -> tuple[Int64s, Int64s]:
    """Return each node's degree, and how much of it lies inside its community.

    Both draws are stratified, so that even a small graph has the mean degree and the mixing asked for.
    """
    quantiles = (np.arange(settings.nodes) + rng.random(settings.nodes)) / settings.nodes
    degrees = 1 + np.searchsorted(np.cumsum(_degree_law(settings))[:-1], quantiles, side="right")
    outside = np.diff(np.floor(settings.mu * np.cumsum(degrees) + rng.random()), prepend=0).astype(np.int64)
    order = rng.permutation(settings.nodes)
    return degrees[order], (degrees - outside)[order]


def _degree_law(settings: Settings) -> Floats:
    """The chance of each degree from 1: a power law, cut off below at the fractional degree that gives the mean."""
    degrees = np.arange(1.0, settings.max_degree + 1)
    weights = degrees**-settings.degree_exponent

    def law(cutoff: float) -> Floats:
        kept = weights * np.clip(degrees + 1 - cutoff, 0, 1)
        return np.asarray(kept / kept.sum())

    least = (law(1) * degrees).sum()
    if least > settings.mean_degree + 1e-9:
        raise RequestError(
            f"with max_degree {settings.max_degree} and degree_exponent {settings.degree_exponent}, "
            f"mean_degree cannot be below {least:.2f}"
        )
    low, high = 1.0, float(settings.max_degree)
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if (law(middle) * degrees).sum() < settings.mean_degree else (low, middle)
    return law(high)


def draw_sizes(settings: Settings, count: int, rng: Generator) -> Int64s:
    sizes = np.arange(settings.min_community, settings.largest + 1)
    weights = sizes.astype(np.float64) ** -settings.size_exponent
    return rng.choice(sizes, count, p=weights / weights.sum())


def _draw_division(settings: Settings, rng: Generator) -> Int64s:
    """Draw community sizes that add up to the number of nodes."""
    sizes = draw_sizes(settings, settings.most_communities, rng)
    closest = 1 + int(np.abs(np.cumsum(sizes) - settings.nodes).argmin())
    sizes = sizes[: max(closest, settings.fewest_communities)]
    missing = settings.nodes - int(sizes.sum())
    slack = settings.largest - sizes if missing > 0 else sizes - settings.min_community
    shares = rng.multivariate_hypergeometric(np.minimum(slack, abs(missing)), abs(missing))
    return sizes + shares if missing > 0 else sizes - shares


def draw_membership(settings: Settings, degrees: Int64s, inside: Int64s, rng: Generator) -> Int64s:
    """Divide the nodes into communities that leave room for everyone's edges, inside and out."""
    outside = degrees - inside
    remedy = "their members' edges; lower max_degree or mean_degree, or raise min_community or max_community"
    for _ in range(_ATTEMPTS):
        membership = seat(inside, _draw_division(settings, rng), rng)
        if membership is None:
            continue
        if np.bincount(membership, outside).max() <= _LOPSIDED * outside.sum() + 1:
            return membership
        remedy = "the edges between them; raise the number of nodes, or lower max_community and max_degree"
    raise RequestError(f"none of {_ATTEMPTS} draws of community sizes had room for {remedy}")


def seat(inside: Int64s, sizes: Int64s, rng: Generator) -> Int64s | None:
    """Give each node a random seat in a community larger than its inner degree, or return None if none can do."""
    demand = np.bincount(inside)
    supply = np.bincount(np.minimum(sizes, len(demand)) - 1, sizes, len(demand))
    if (np.cumsum(demand[::-1]) > np.cumsum(supply[::-1])).any():
        return None
    membership = np.empty(len(inside), np.int64)
    free = sizes.copy()
    choosy_first = np.argsort(-inside, kind="stable")
    seated = 0
    for need in np.flatnonzero(demand)[::-1]:
        count = int(demand[need])
        taken = rng.multivariate_hypergeometric(np.where(sizes > need, free, 0), count)
        membership[choosy_first[seated : seated + count]] = rng.permutation(np.repeat(np.arange(len(sizes)), taken))
        free -= taken
        seated += count
    return membership


def graphical(degrees: Int64s) -> bool:
    """Whether a simple graph has these degrees, give or take an odd stub (Erdős and Gallai)."""
    falling = np.sort(degrees)[::-1]
    k = np.arange(1, len(falling) + 1)
    totals = np.cumsum(falling)
    capped = np.maximum(k, np.searchsorted(-falling, -k, side="right"))
    return bool((totals <= k * (k - 1) + k * (capped - k) + totals[-1] - totals[capped - 1]).all())
