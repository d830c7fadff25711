"""Kernels that join stubs (the ends of edges yet to be made) into a random simple graph, and rewire it."""

from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Int32s, Int64s, UInt64s
from lcdcore.compiled.jit import inlined, kernel

FREE = -1
_PARTNER_TRIES = 12
_SPLICE_TRIES = 200
_SWAP_TRIES = 50


class Layer(NamedTuple):
    """Node `u` has `degree[u]` neighbours, in no order, from `neighbor[start[u]]`. Its other slots are `FREE`."""

    start: Int64s
    degree: Int64s
    neighbor: Int32s
    random_state: UInt64s


class Stubs(NamedTuple):
    """Group `g` is `nodes[bounds[g]:bounds[g + 1]]`, with each node once for each of its stubs."""

    nodes: Int32s
    bounds: Int64s


@inlined
def _draw(layer: Layer, low: int, high: int) -> int:
    """A number from `low` to `high - 1`, by SplitMix64."""
    bits = layer.random_state[0] + np.uint64(0x9E3779B97F4A7C15)
    layer.random_state[0] = bits
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return low + int(np.int64(((bits >> np.uint64(32)) * np.uint64(high - low)) >> np.uint64(32)))


@inlined
def _node(nodes: Int32s, at: int) -> int:
    """Widen a node's number, so that each function here is compiled for one type only."""
    return int(np.int64(nodes[at]))


@inlined
def _slot(layer: Layer, u: int, v: int) -> int:
    for slot in range(layer.start[u], layer.start[u] + layer.degree[u]):
        if layer.neighbor[slot] == v:
            return slot
    return FREE


@inlined
def _may_link(layer: Layer, side: Int64s, u: int, v: int) -> bool:
    return bool(side[u] != side[v]) and _slot(layer, u, v) == FREE


@inlined
def _link(layer: Layer, u: int, v: int) -> None:
    for node, other in ((u, v), (v, u)):
        layer.neighbor[layer.start[node] + layer.degree[node]] = other
        layer.degree[node] += 1


@inlined
def _unlink(layer: Layer, u: int, v: int) -> None:
    for node, other in ((u, v), (v, u)):
        last = layer.start[node] + layer.degree[node] - 1
        layer.neighbor[_slot(layer, node, other)] = layer.neighbor[last]
        layer.neighbor[last] = FREE
        layer.degree[node] -= 1


@inlined
def _any_neighbor(layer: Layer, u: int) -> int:
    if layer.degree[u] == 0:
        return FREE
    return _node(layer.neighbor, layer.start[u] + _draw(layer, 0, layer.degree[u]))


@inlined
def _splice(layer: Layer, side: Int64s, pool: Int32s, u: int, v: int, detours: int) -> None:
    """Use up two stubs that may not be joined, by turning some edge a-b into u-a and v-b.

    In a nearly complete community there may be no such edge. Then, for `detours` more tries, u takes a's end all
    the same and b is left holding the stub.
    """
    for attempt in range(_SPLICE_TRIES + detours):
        a = _node(pool, _draw(layer, 0, len(pool)))
        b = _any_neighbor(layer, a)
        if b == FREE or not _may_link(layer, side, u, a):
            continue
        if attempt >= _SPLICE_TRIES or _may_link(layer, side, v, b):
            _unlink(layer, a, b)
            _link(layer, u, a)
            u, v = v, b
            if _may_link(layer, side, u, v):
                _link(layer, u, v)
                return


@kernel
def join(layer: Layer, side: Int64s, loose: Stubs, pool: Stubs, detours: int) -> None:
    """Pair each group's `loose` stubs at random, never two of one `side`. `pool` has all stubs of the same groups."""
    stubs = loose.nodes
    for group in range(len(loose.bounds) - 1):
        end = loose.bounds[group + 1]
        for at in range(loose.bounds[group], end - 1, 2):
            pick = _draw(layer, at, end)
            stubs[at], stubs[pick] = stubs[pick], stubs[at]
            for _ in range(_PARTNER_TRIES):
                pick = _draw(layer, at + 1, end)
                stubs[at + 1], stubs[pick] = stubs[pick], stubs[at + 1]
                u, v = _node(stubs, at), _node(stubs, at + 1)
                if _may_link(layer, side, u, v):
                    _link(layer, u, v)
                    break
            else:
                ends = pool.nodes[pool.bounds[group] : pool.bounds[group + 1]]
                _splice(layer, side, ends, u, v, detours)


@kernel
def cut(layer: Layer, src: Int32s, dst: Int32s) -> None:
    """Remove edges, each of which must be present."""
    for i in range(len(src)):
        _unlink(layer, _node(src, i), _node(dst, i))


@kernel
def trim(layer: Layer, most: Int64s) -> None:
    """Remove random edges until no node has more than its `most`."""
    for u in range(len(most)):
        while layer.degree[u] > most[u]:
            _unlink(layer, u, _any_neighbor(layer, u))


@kernel
def swap(layer: Layer, side: Int64s, pool: Stubs, swaps: Int64s) -> None:
    """Turn two edges u-v and a-b into u-a and v-b, `swaps[g]` times in group `g`. No degree changes."""
    for group in range(len(swaps)):
        low, high = pool.bounds[group], pool.bounds[group + 1]
        left = swaps[group]
        for _ in range(_SWAP_TRIES * swaps[group]):
            u, a = _node(pool.nodes, _draw(layer, low, high)), _node(pool.nodes, _draw(layer, low, high))
            v, b = _any_neighbor(layer, u), _any_neighbor(layer, a)
            if v != FREE and b != FREE and _may_link(layer, side, u, a) and _may_link(layer, side, v, b):
                _unlink(layer, u, v)
                _unlink(layer, a, b)
                _link(layer, u, a)
                _link(layer, v, b)
                left -= 1
                if left == 0:
                    break
