"""Density modularity community search: fast peeling (FPA) and non-articulation cancelling (NCA).

Kim, Luo, Cong and Yu, "DMCS: Density Modularity based Community Search", section 5. Both start from the seeds'
component, or from as much of it as the budget can peel.
"""

from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Records, as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.detectors.peeling.articulation import WALK, mark_articulation_nodes
from lcdcore.detectors.peeling.seed_paths import connect_seeds
from lcdcore.graph.adjacency import Adjacency, row
from lcdcore.options import Option, Settings
from lcdcore.search.heap import pop, push
from lcdcore.search.method import Detector
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import Workspace, add_member, find_cell, graph_volume, keep_connected, remove_member

_cell = cell_view(
    layer="tally",  # A member's distance from the seeds.
    was_queued="mark",  # Whether it has been considered for a layer.
)

_ORDERS = ("ratio", "gain")
_PRUNE = Option("prune", bool, False, "Drop whole layers first, down to the best, before peeling node by node.")

# A row is read when its node is added, removed, and perhaps put back.
_PASSES = 3


class _Rule(NamedTuple):
    cancel: bool
    """NCA, not FPA."""
    by_gain: bool
    prune: bool
    max_size: int


@kernel
def _quality(g: Adjacency, w: Workspace) -> float:
    """The members' density modularity (definition 2) times a constant, which keeps equal values exactly equal."""
    state = w.state[0]
    inside = state.volume_weight - state.cut_weight
    return float((graph_volume(g, w, True) * inside - state.volume_weight * state.volume_weight) / state.size)


@inlined
def _removal_priority(w: Workspace, rule: _Rule, index: int, volume: float) -> float:
    """The density modularity gain (definition 6) or the density ratio (definition 7). The highest goes first."""
    cell = _cell(w, index)
    if rule.by_gain:
        return float((2 * w.state[0].volume_weight - cell.strength) * cell.strength - 2 * volume * cell.inner_weight)
    return float(cell.strength / cell.inner_weight)


@inlined
def _choosing_work(rule: _Rule, size: int, volume: int) -> int:
    """The most that choosing each next node can take, over the whole peeling of a set. A heap's work is not counted."""
    if rule.cancel:
        return size * (size + volume)
    return size * size // 2 if rule.by_gain else 0


@inlined
def _affordable(w: Workspace, rule: _Rule, degree: int, room: int) -> bool:
    size, volume = w.state[0].size + 1, w.state[0].volume + degree
    choosing = _choosing_work(rule, size, volume)
    # Pruning has yet to say what will be peeled, so half the budget is set aside for it.
    return bool(_PASSES * (size + volume) + (min(choosing, room // 2) if rule.prune else choosing) <= room)


@kernel
def _gather(g: Adjacency, w: Workspace, rule: _Rule, room: int) -> int:
    """Add layer after layer, in each the most attached nodes first. Return how many members the best layers hold."""
    state = w.state[0]
    best, best_size = -np.inf, 0
    first = layer = 0
    while first < state.size:
        quality = _quality(g, w)
        if quality > best or best_size == 0:
            best, best_size = quality, state.size
        for place in range(first, state.size):
            _cell(w, w.members[place]).layer = layer
            for slot in row(g, _cell(w, w.members[place]).node):
                other = find_cell(w, g.neighbor[slot])
                cell = _cell(w, other)
                if cell.place < 0 and not cell.was_queued:
                    cell.was_queued, cell.score = True, cell.inner_weight / cell.strength
                    push(w, other)
        first, layer = state.size, layer + 1
        while state.heap_size:
            index = pop(w)
            if not (_affordable(w, rule, as_int64(_cell(w, index).degree), room) and add_member(g, w, index)):
                state.truncated = True
    return int(best_size)


@kernel
def _prune(g: Adjacency, w: Workspace, rule: _Rule, size: int, room: int) -> None:
    """Section 5.7: keep the first `size` members, or as many of them as can be peeled."""
    state = w.state[0]
    while _cell(w, w.members[state.size - 1]).layer:
        if state.size <= size:
            if _choosing_work(rule, state.size, state.volume) <= room // 2:
                return
            state.truncated = True
        remove_member(g, w, w.members[state.size - 1])


@kernel
def _next_to_remove(g: Adjacency, w: Workspace, rule: _Rule, first: int, walk: Records) -> int:
    """The cell to remove among the members from `first` on, or -1. Of equals, the farthest from the seeds goes."""
    volume = graph_volume(g, w, True)
    best, highest = -1, 0.0
    for place in range(first, w.state[0].size):
        index = as_int64(w.members[place])
        if rule.cancel and walk[place].is_articulation:
            continue
        priority = _removal_priority(w, rule, index, volume)
        cell, rival = _cell(w, index), _cell(w, best if best >= 0 else index)
        wins_tie = cell.layer > rival.layer or (cell.layer == rival.layer and cell.hash < rival.hash)
        if best < 0 or priority > highest or (priority == highest and wins_tie):
            best, highest = index, priority
    w.state[0].work += w.state[0].size - first
    return best


@kernel
def _open_layer(w: Workspace, rule: _Rule) -> int:
    """Return the place of the outermost layer's first member, and queue the layer if it goes by ratio."""
    first = w.state[0].size
    layer = _cell(w, w.members[first - 1]).layer
    while _cell(w, w.members[first - 1]).layer == layer:
        first -= 1
        if not rule.by_gain:
            index = as_int64(w.members[first])
            _cell(w, index).score = _removal_priority(w, rule, index, 0.0)
            push(w, index)
    return int(first)


@kernel
def _remove(g: Adjacency, w: Workspace, rule: _Rule, index: int) -> None:
    """Take a member out, and note in `queue`, under the size that this leaves, which it was."""
    remove_member(g, w, index)
    w.queue[w.state[0].size] = index
    if w.state[0].heap_size:
        for slot in row(g, _cell(w, index).node):
            other = find_cell(w, g.neighbor[slot])
            if _cell(w, other).heap_place >= 0:
                _cell(w, other).score = _removal_priority(w, rule, other, 0.0)
                push(w, other)


@kernel
def _peel(g: Adjacency, w: Workspace, rule: _Rule, kept: int, walk: Records) -> tuple[int, bool]:
    """Algorithm 1, sparing the first `kept` members.

    Return the size of the best set on the way that `max_size` allows (0 if none), and whether a larger was better.
    """
    state = w.state[0]
    best, best_size, best_oversize = -np.inf, 0, -np.inf
    first = whole = state.size
    while True:
        quality = _quality(g, w)
        if state.size > rule.max_size:
            best_oversize = max(best_oversize, quality)
        elif quality >= best:
            best, best_size = quality, state.size
        if state.size == kept:
            break
        if rule.cancel:
            mark_articulation_nodes(g, w, walk)
            first = kept
        elif state.size == first:
            if rule.prune and first < whole:
                if best_size:
                    break
                best_oversize = np.inf  # Only `max_size` makes it go on into the next layer.
            first = _open_layer(w, rule)
        index = _next_to_remove(g, w, rule, first, walk) if rule.cancel or rule.by_gain else pop(w)
        if index < 0:
            break
        _remove(g, w, rule, index)
    return int(best_size), best_oversize > best


@kernel
def _restore_best(g: Adjacency, w: Workspace, size: int, cut_short: bool, max_size: int) -> None:
    """Undo the last removals, up to `size` members, and put the limit back."""
    state = w.state[0]
    while state.size < size and add_member(g, w, w.queue[state.size]):
        pass
    while state.size > max_size:  # NCA's paths between the seeds alone are too long: keep their nearest nodes.
        last = state.size - 1
        for place in range(state.size):
            if _cell(w, w.members[place]).layer > _cell(w, w.members[last]).layer:
                last = place
        remove_member(g, w, w.members[last])
    if size == 0:
        keep_connected(g, w)
    state.max_size = max_size
    state.truncated |= cut_short


def _search(g: Adjacency, w: Workspace, settings: Settings, cancel: bool) -> None:
    state = w.state[0]
    rule = _Rule(cancel, settings["order"] == "gain", settings["prune"], int(state["max_size"]))
    if not cancel and state["size"] > 1:
        connect_seeds(g, w)
    kept, room = int(state["size"]), int(state["budget"] - state["work"])
    state["max_size"] = len(w.members)  # It limits the answer, not the set that is peeled.
    best_layers = _gather(g, w, rule, room)
    if rule.prune:
        _prune(g, w, rule, best_layers, room)
    size, cut_short = _peel(g, w, rule, kept, np.empty(state["size"] if cancel else 0, WALK))
    _restore_best(g, w, size, cut_short, rule.max_size)


def _order(default: str) -> Option:
    return Option("order", str, default, "Remove first by density ratio, or by density modularity gain.", _ORDERS)


FPA = Detector(
    summary="Peels the seeds' component from the farthest layer in, and keeps the set of highest density modularity.",
    source="Kim, Luo, Cong and Yu, DMCS, section 5.5",
    run=lambda g, w, settings: _search(g, w, settings, cancel=False),
    options=(_PRUNE, _order("ratio")),
    expands=False,
    weighted=True,
)

NCA = Detector(
    summary="Peels any node whose loss leaves the rest connected, and keeps the set of highest density modularity.",
    source="Kim, Luo, Cong and Yu, DMCS, section 5.4",
    run=lambda g, w, settings: _search(g, w, settings, cancel=True),
    options=(_PRUNE, _order("gain")),
    expands=False,
    weighted=True,
)
