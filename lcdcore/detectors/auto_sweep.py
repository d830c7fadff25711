"""Where `auto` stops: it takes nodes in order until it has seen past a boundary, then goes back to it.

A set's *leak* is the pull of the ties that leave it over the pull that stays inside, counted from both ends.
"""

import math

from lcdcore.adjacency import Adjacency
from lcdcore.detectors.auto_order import next_in_clique, next_in_shell, spread
from lcdcore.jit import inlined, kernel
from lcdcore.workspace import Workspace, add_member, remove_member

_CLEAR_RISE = 3.0  # A leak this many times the lowest so far confirms that one as a boundary.
_GRACE = 16  # Members beyond twice the size: a small set's leak is too noisy to give up on.
_WORTH_CUTTING = 0.5  # The normalised cut below which a whole component is divided. By chance it is 1.
_LN2 = math.log(2)


@inlined
def _x_log_x(x: float) -> float:
    return x * math.log(x) if x > 0 else 0.0


@inlined
def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1.0) - math.lgamma(k + 1.0) - math.lgamma(n - k + 1.0)


@kernel
def _significant_split(w: Workspace, start: int, ends: float, ties: float) -> int:
    """The size of the first block in the best division of the members into earlier and later ones, or 0.

    A division counts if a degree-corrected block model with these two blocks gains more log-likelihood, on the ties
    among the members, than it takes to name the blocks and one more rate. `ends` is twice the mass of those ties,
    and `ties` their effective number.
    """
    size = w.state[0].size
    rate_cost = math.log(ties)
    best, best_saving = 0, 0.0
    first_ends = first_inside = 0.0
    for k in range(1, size - 1):
        first_ends += w.cells[w.members[k - 1]].tally
        first_inside += 2 * w.cells[w.members[k - 1]].link
        first, across = first_ends / ends, (first_ends - first_inside) / ends
        by_chance = first * (1 - first)
        if k < max(start, 3) or across >= by_chance:
            continue
        # Chi-squared bounds the gain from above, which spares nearly all the logarithms.
        if ties * (1 - across / by_chance) ** 2 - min(k, size - k) * _LN2 - rate_cost <= best_saving:
            continue
        blocks = _x_log_x(first - across) + 2 * _x_log_x(across) + _x_log_x(1 - first - across)
        information = blocks - 2 * (_x_log_x(first) + _x_log_x(1 - first))
        saving = ties * information - _log_choose(size, k) - rate_cost
        if saving > best_saving:
            best, best_saving = k, saving
    return best


@inlined
def _leak(w: Workspace, size: int) -> float:
    return float(w.cells[w.members[size - 1]].score)


@kernel
def _tightest(w: Workspace, start: int, end: int) -> int:
    """The size from `start` to `end` with the lowest leak."""
    best = start
    for size in range(start + 1, end + 1):
        if _leak(w, size) < _leak(w, best):
            best = size
    return best


@kernel
def _divide_component(w: Workspace, start: int, whole: float) -> int:
    """The size with the lowest normalised cut, when the members are a whole component: all, if none is low."""
    best, best_cut, volume = w.state[0].size, _WORTH_CUTTING, 0.0
    for size in range(1, w.state[0].size):
        volume += w.cells[w.members[size - 1]].value
        cut = 1 / (1 + 1 / _leak(w, size)) / (1 - volume / whole)
        if size >= start and cut < best_cut:
            best, best_cut = size, cut
    return best


@inlined
def _is_cave(w: Workspace) -> bool:
    """Whether the members are a clique with at most one tie each to the rest: too small to test, but plain to see."""
    state = w.state[0]
    return bool(3 <= state.size >= state.cut and state.volume - state.cut == state.size * (state.size - 1))


@kernel
def _find_boundary(g: Adjacency, w: Workspace, unit: float, max_size: int) -> int:
    """Add members until a boundary is known. Return how many of them lie within it."""
    state = w.state[0]
    start = promising = next_test = state.size
    volume = inside = ends = squares = 0.0
    lowest = lowest_charged = math.inf
    size, in_clique, cave = 0, True, False
    while True:
        inward, inward_squares = spread(g, w, size, unit)
        member = w.cells[w.members[size]]
        volume, inside = volume + member.value, inside + 2 * inward
        ends, squares = ends + 2 * member.link, squares + inward_squares
        member.score = leak = (volume - inside) / inside if inside else math.inf
        size += 1
        if size < start:
            continue
        if ends and (size >= next_test or state.cut == 0):
            next_test = size + size // 8
            first_block = _significant_split(w, start, ends, ends * ends / (4 * squares))
            if first_block:
                return _tightest(w, start, first_block)
        if leak > (lowest if cave else _CLEAR_RISE * lowest):
            return _tightest(w, start, size)
        if state.cut == 0:
            return _divide_component(w, start, volume)
        lowest, cave = min(lowest, leak), _is_cave(w) or (cave and leak < lowest)
        # Any set leaks a little less as it grows. Only a fall faster than the fourth root of the size is progress.
        charged = leak * math.sqrt(math.sqrt(size))
        if charged < lowest_charged:
            lowest_charged, promising = charged, size
        if size >= 2 * min(promising, max_size) + _GRACE:
            return promising
        following = next_in_clique(g, w) if in_clique else -1
        if following < 0:
            in_clique, following = False, next_in_shell(g, w, unit)
        if following < 0 or not add_member(g, w, following):
            return _tightest(w, start, size)


@kernel
def shrink(g: Adjacency, w: Workspace, size: int) -> None:
    """Keep the first `size` members."""
    while w.state[0].size > size:
        remove_member(g, w, w.members[w.state[0].size - 1])


@kernel
def sweep(g: Adjacency, w: Workspace, unit: float, max_size: int) -> None:
    """Grow the members into a community. It may be over `max_size`, which only limits the look ahead."""
    shrink(g, w, _find_boundary(g, w, unit, max_size))
