"""Where `auto` draws the boundary: it takes nodes in order, rates each prefix of them, and chooses one.

A prefix is rated by its normalised cut, cut / volume + cut / (the volume of the rest). The rest of the graph is not
read, so the second term is estimated from the shell. `separation` is 1 less the normalised cut: 0 for a set drawn at
random, and 1 for one with no edge out.
"""

import math
from typing import Any

from lcdcore.compiled.arrays import as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.detectors.auto.order import RETURN_ONE, SIGNIFICANT, join, next_node
from lcdcore.graph.adjacency import Adjacency
from lcdcore.search.views import cell_view
from lcdcore.search.workspace import Workspace

# A member's cell describes the prefix that ends with it.
_member = cell_view(normalised_cut="score", merit="value", volume="tally", inner_ends="link", flags="mark")

_LEVEL_RATIO = 1.4  # A level has a lower normalised cut than any prefix up to this many times its size.
_CIRCLE = 32  # The most members of a close circle.
_LOOK_AHEAD = 32  # Members to try beyond that ratio, for each edge that a member has inside.
_RISE = 1.2  # A boundary has been crossed once the normalised cut is this many times as high.
_DOUBTED_EDGES = 7  # So many of a set's inner edges may be accidents, which makes a small set weak evidence.
_CHANCE = 1.5  # About the separation of the best halves of a random graph, in standard deviations.
_ALWAYS_SIGNIFICANT = 0.5  # In a tree, chance would explain any separation.
_PLAIN = 8  # A separation this many times chance needs no rise to confirm it.
_MOST = 0.75  # Of a component.
_OFF_SIZE = 0.05  # The merit lost at half or twice the wanted size.


@inlined
def _prefix(w: Workspace, size: int) -> Any:
    return _member(w, w.members[size - 1])


@inlined
def _merit(separation: float, size: int, inner_ends: int, wanted: int) -> float:
    """Separation over the eighth root of the size, so that a larger set must be clearly better."""
    if wanted:
        octaves = math.log2(size / wanted)
        separation *= (abs(octaves) <= 1) / (1 + _OFF_SIZE * octaves * octaves)
    elif size < 3:
        return 0.0
    sparsity = 1 - inner_ends / max(size * (size - 1), 1)
    confidence = inner_ends / max(inner_ends + 2 * _DOUBTED_EDGES * sparsity, 1)
    return separation * confidence / math.sqrt(math.sqrt(math.sqrt(size)))


@inlined
def _chance(size: int, shell_size: int, conductance: float, concentration: float) -> float:
    """The separation that noise alone could give.

    `concentration` is the sum of the squares of a typical member's edge shares. What is left of it after fitting one
    rate inside and one towards the shell is the variance of the noise.
    """
    explained = (1 - conductance) ** 2 / max(size - 1, 1) + conductance**2 / shell_size
    return min(_CHANCE * math.sqrt(max(concentration - explained, 1e-6)), _ALWAYS_SIGNIFICANT)


@inlined
def _has_risen(w: Workspace, best: int, shell_size: int) -> bool:
    """Whether the normalised cut has risen clearly since `best`. A thin shell gives a poor estimate, and needs more."""
    size, lowest = w.state[0].size, _prefix(w, best)
    bar = max(_RISE, size / shell_size) * (lowest.normalised_cut + 2 * _DOUBTED_EDGES / lowest.inner_ends)
    return bool(_prefix(w, size).normalised_cut > bar)


@kernel
def _grow(g: Adjacency, w: Workspace, seeds: int, unit: float, wanted: int) -> None:
    """Add members, from the first `seeds` entries of `members` on, until no better prefix is in sight."""
    state = w.state[0]
    limit = min(2 * wanted, state.max_size) if wanted else _LEVEL_RATIO * state.max_size + _CIRCLE
    volume = inside = squares = 0.0
    shell_size = shell_volume = returns = 0
    best, best_merit, best_chance = seeds, 0.0, 1.0
    while True:
        index = as_int64(w.members[state.size]) if state.size < seeds else next_node(g, w, unit)
        if index < 0:
            return
        step = join(g, w, index, seeds, unit)
        volume, inside = volume + step.similarity, inside + 2 * step.inner_similarity
        squares, returns = squares + step.squared_similarity, returns + step.returns
        shell_size, shell_volume = shell_size + step.shell_size, shell_volume + step.shell_volume
        size, prefix = state.size, _member(w, index)
        prefix.volume, prefix.inner_ends = state.volume, state.volume - state.cut
        prefix.flags &= ~SIGNIFICANT
        prefix.merit = 0.0
        if size < seeds:
            continue
        if state.cut == 0:
            return
        # Two estimates of cut / (the volume of the rest): by walks that come back, and as if the shell were all of it.
        conductance = 1 - inside / volume
        prefix.normalised_cut = conductance + max(returns / RETURN_ONE / state.cut, state.cut / shell_volume)
        separation = 1 - prefix.normalised_cut
        chance = _chance(size, shell_size, conductance, size * squares / (volume * volume))
        prefix.flags |= SIGNIFICANT * (separation > chance)
        if wanted or size <= _CIRCLE or separation > chance:
            prefix.merit = _merit(separation, size, prefix.inner_ends, wanted)
        if size >= limit:
            return
        if wanted:
            continue
        if prefix.merit > best_merit:
            best, best_merit, best_chance = size, prefix.merit, chance
        lead = (1 - _prefix(w, best).normalised_cut) / best_chance if best_merit else 0.0
        if lead > _PLAIN and prefix.normalised_cut > _prefix(w, best).normalised_cut:
            return
        if lead > 1 and _has_risen(w, best, shell_size):
            return
        leads_on = shell_volume > state.cut  # If not, the shell is all that is left of the component.
        if leads_on and size >= _LEVEL_RATIO * best + _LOOK_AHEAD * max(prefix.inner_ends / size, 1):
            return


@inlined
def _is_lowest(w: Workspace, size: int, last: int) -> bool:
    """Whether no later prefix up to `last` has a lower normalised cut."""
    later = size + 1
    while later <= last and _prefix(w, later).normalised_cut >= _prefix(w, size).normalised_cut:
        later += 1
    return later > last


@kernel
def _choose(w: Workspace, seeds: int, wanted: int) -> int:
    """The size of the community: of the prefixes that end at a boundary, the one of highest merit."""
    state = w.state[0]
    is_component = state.cut == 0
    last = state.size - is_component
    best, best_merit, best_cut = max(seeds, min(state.size, wanted or _CIRCLE)), 0.0, 1.0
    has_parts = False
    for size in range(seeds, last + 1):
        prefix = _prefix(w, size)
        is_most = is_component and not wanted and prefix.volume > _MOST * state.volume
        if is_most and has_parts:
            break
        is_significant = prefix.merit > 0 and prefix.flags & SIGNIFICANT != 0
        is_better = prefix.merit > best_merit
        if is_better and not wanted:
            # A close circle ends at any dip. A level is the lowest for some way, and is no accident.
            is_circle = size <= _CIRCLE and not is_most
            reach = min(size + 1, _CIRCLE) if is_circle else int(_LEVEL_RATIO * size)
            is_better = (is_circle or is_significant) and prefix.normalised_cut <= best_cut
            is_better = is_better and _is_lowest(w, size, min(reach, last))
        if is_better:
            best, best_merit, best_cut = size, prefix.merit, prefix.normalised_cut
        has_parts |= is_significant and (is_better or not is_most)
    if is_component and (not has_parts or wanted >= _MOST * state.size):
        return int(state.size)
    return best


@inlined
def sweep(g: Adjacency, w: Workspace, seeds: int, unit: float, wanted: int) -> tuple[int, int]:
    """Return how many of the members that this adds are the community, and twice the edges among them.

    The workspace has no members, and the seeds are the first entries of `members`. The size may be over `max_size`.
    """
    _grow(g, w, seeds, unit, wanted)
    size = _choose(w, seeds, wanted)
    return size, _prefix(w, size).inner_ends
