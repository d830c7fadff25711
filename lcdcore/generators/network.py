"""An LFR graph that can be mended to fit a new membership.

Each node's degree, and the part of it inside its community, are drawn once. Every later change works towards those
same targets, which is why nothing drifts.
"""

import math

import numpy as np
from numpy.random import Generator

from lcdcore.compiled.arrays import Int32s, Int64s
from lcdcore.errors import RequestError
from lcdcore.generators.sampling import draw_degrees, draw_membership
from lcdcore.generators.settings import Settings
from lcdcore.generators.wiring import FREE, Layer, Stubs, cut, join, swap, trim

_ROUNDS = 3
_DETOURS = 200
_TOLERATED_SHORTFALL = 0.05


class Network:
    """Edges inside communities are in one layer, and all others in a second.

    `label` is each node's community. Nodes in no community have a negative label, and two nodes with the same
    negative label are never neighbours.
    """

    def __init__(self, settings: Settings, rng: Generator) -> None:
        self._rng = rng
        self.degree, self.inside = draw_degrees(settings, rng)
        self.label = draw_membership(settings, self.degree, self.inside, rng)
        self._nodes = np.arange(settings.nodes)
        self._inner = self._empty_layer(self.inside)
        self._outer = self._empty_layer(self.degree)
        self._fill_inner(self._nodes)
        self._fill_outer()
        self._check_filled()

    def edge_keys(self) -> Int64s:
        """Return every edge as `smaller end << 32 | larger end`."""
        return np.concatenate(
            [src.astype(np.int64) << 32 | dst for src, dst in map(_edges, (self._inner, self._outer))]
        )

    def relabel(self, label: Int64s, merged: list[int]) -> None:
        """Alter the edges that the new labels need. `merged` lists the new communities that are made of two old."""
        former, self.label = self.label, label
        changed = former != label
        src, dst = _edges(self._outer)
        enclosed = label[src] == label[dst]
        cut(self._outer, src[enclosed], dst[enclosed])
        trim(self._outer, self._outside())
        src, dst = _edges(self._inner)
        severed = (label[src] != label[dst]) | (label[src] < 0)
        cut(self._inner, src[severed], dst[severed])
        if merged:
            self._blend(former, np.flatnonzero(np.isin(label, merged)))
        touched = np.isin(label, np.concatenate([former[changed], label[changed]]))
        self._fill_inner(np.flatnonzero(touched & (label >= 0)))
        self._fill_outer()

    def rewire(self, fraction: float) -> None:
        """Replace about this fraction of the edges, keeping each node's inner and outer degree."""
        # A swap replaces two edges of four stubs, and some swaps undo or repeat earlier ones.
        swaps_per_stub = -math.log1p(-min(fraction, 0.99)) / 4
        members, bounds = self._grouped(np.flatnonzero(self.label >= 0))
        for layer, side, pool in (
            (self._inner, self._nodes, _stubs(members, bounds, self._inner.degree)),
            (self._outer, self.label, _stubs(self._nodes, self._everyone(), self._outer.degree)),
        ):
            wanted = np.diff(pool.bounds) * swaps_per_stub
            swap(layer, side, pool, (wanted + self._rng.random(len(wanted))).astype(np.int64))

    def _blend(self, former: Int64s, members: Int64s) -> None:
        """Give the two parts of each merged community as many edges between them as chance would."""
        volume = np.bincount(former[members], self.inside[members])
        merged_volume = np.bincount(self.label[members], self.inside[members])
        src, dst = _edges(self._inner)
        among = np.flatnonzero(np.isin(src, members))
        staying = volume[former[src[among]]] / merged_volume[self.label[src[among]]]
        opened = among[self._rng.random(len(among)) >= staying]
        cut(self._inner, src[opened], dst[opened])
        self._fill(self._inner, former, self.inside, *self._grouped(members), detours=0)

    def _fill_inner(self, members: Int64s) -> None:
        self._fill(self._inner, self._nodes, self.inside, *self._grouped(members), detours=_DETOURS)

    def _fill_outer(self) -> None:
        self._fill(self._outer, self.label, self._outside(), self._nodes, self._everyone(), detours=0)

    def _fill(self, layer: Layer, side: Int64s, target: Int64s, nodes: Int64s, bounds: Int64s, detours: int) -> None:
        pool = _stubs(nodes, bounds, target)
        for _ in range(_ROUNDS):
            loose = _stubs(nodes, bounds, target - layer.degree)
            if not (np.diff(loose.bounds) > 1).any():
                return
            join(layer, side, loose, pool, detours)

    def _outside(self) -> Int64s:
        return np.where(self.label < 0, self.degree, self.degree - self.inside)

    def _everyone(self) -> Int64s:
        return np.array([0, len(self._nodes)])

    def _grouped(self, members: Int64s) -> tuple[Int64s, Int64s]:
        """Sort nodes by community, and return them with the bounds of each community."""
        members = members[np.argsort(self.label[members], kind="stable")]
        starts = np.flatnonzero(np.diff(self.label[members], prepend=-1))
        return members, np.append(starts, len(members))

    def _empty_layer(self, room: Int64s) -> Layer:
        start = np.concatenate([[0], np.cumsum(room)])
        state = self._rng.integers(2**64, size=1, dtype=np.uint64)
        return Layer(start, np.zeros(len(room), np.int64), np.full(start[-1], FREE, np.int32), state)

    def _check_filled(self) -> None:
        odd_stubs = int(self.label.max()) + 1
        for layer, target, where, remedy in (
            (self._inner, self.inside, "inside", "lower max_degree or raise min_community"),
            (self._outer, self._outside(), "between", "raise the number of nodes or lower max_community"),
        ):
            missing = int(target.sum() - layer.degree.sum())
            if missing > _TOLERATED_SHORTFALL * target.sum() + odd_stubs:
                raise RequestError(
                    f"{missing / target.sum():.0%} of the edges {where} communities do not fit; {remedy}"
                )


def _stubs(nodes: Int64s, bounds: Int64s, counts: Int64s) -> Stubs:
    totals = np.concatenate([[0], np.cumsum(counts[nodes])])
    return Stubs(np.repeat(nodes.astype(np.int32), counts[nodes]), totals[bounds])


def _edges(layer: Layer) -> tuple[Int32s, Int32s]:
    owner = np.repeat(np.arange(len(layer.degree), dtype=np.int32), np.diff(layer.start))
    upward = layer.neighbor > owner
    return owner[upward], layer.neighbor[upward]


def scrambled(keys: Int64s, rng: Generator) -> Int64s:
    """Return the edges with these keys as rows of two nodes, in random order and either way round.

    Each column is contiguous.
    """
    keys = rng.permutation(keys)
    shift = rng.integers(2, size=len(keys), dtype=np.uint8) * np.uint8(32)
    ends = np.empty((2, len(keys)), np.int64)
    np.right_shift(keys, shift, out=ends[0])
    np.right_shift(keys, 32 - shift, out=ends[1])
    ends &= 0xFFFFFFFF
    return ends.T
