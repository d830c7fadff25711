"""Where `auto` stops: it takes nodes in order until it has seen past a boundary, then goes back to it.

A set's *leak* is the pull of the ties that leave it over the pull that stays inside, counted from both ends.
"""

import math

from lcdcore.compiled.arrays import as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.detectors.auto.order import full_pull, next_in_clique, next_in_shell, spread
from lcdcore.graph.adjacency import Adjacency
from lcdcore.search.workspace import Workspace, add_member, remove_member

_CLEAR_RISE = 4.0  # A leak this many times the lowest so far confirms that one as a boundary.
_STRANGER = 0.2  # A node's share of pull inside, over that of the members together.
_SMALL = 16  # In a smaller set, even a true member may have few ties inside.
_GRACE = 48  # Members to try beyond twice the last progress: a large community takes a while to show.
_DENSE = 0.4  # The share of all pairs that are tied.
_WORTH_CUTTING = 0.5  # The normalised cut below which a whole component is divided. By chance it is 1.
_NEAR_TIE = 0.95  # Of three equal parts, one cuts as well as two. The smaller set is meant.
_LN2 = math.log(2)


@inlined
def _x_log_x(x: float) -> float:
    return x * math.log(x) if x > 0 else 0.0


@inlined
def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1.0) - math.lgamma(k + 1.0) - math.lgamma(n - k + 1.0)


@inlined
def _leak(w: Workspace, size: int) -> float:
    return float(w.cells[w.members[size - 1]].score)


@inlined
def _stands_alone(w: Workspace, k: int, share: float) -> bool:
    """Whether the first `k` members, with this share of the mass inside, could be a community and not just a part.

    In a large community even a slight grain is significant. So they must be densely tied, or the
    leak must since have fallen more slowly than the root of the size.
    """
    state = w.state[0]
    dense = share * (state.volume - state.cut) >= _DENSE * k * (k - 1)
    return bool(dense or _leak(w, k) <= _leak(w, state.size) * math.sqrt(state.size / k))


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
        if not _stands_alone(w, k, first_inside / ends):
            continue
        blocks = _x_log_x(first - across) + 2 * _x_log_x(across) + _x_log_x(1 - first - across)
        information = blocks - 2 * (_x_log_x(first) + _x_log_x(1 - first))
        saving = ties * information - _log_choose(size, k) - rate_cost
        if saving > best_saving:
            best, best_saving = k, saving
    return best


@inlined
def _charged(leak: float, size: int) -> float:
    """Any set leaks a little less as it grows. Only a fall faster than the fourth root of the size is progress."""
    return leak * math.sqrt(math.sqrt(size))


@kernel
def _tightest(w: Workspace, start: int, end: int) -> int:
    """The size from `start` to `end` with the lowest leak."""
    best = start
    for size in range(start + 1, end + 1):
        if _leak(w, size) < _leak(w, best):
            best = size
    return best


@kernel
def _divide_component(g: Adjacency, w: Workspace, start: int, unit: float) -> int:
    """The size with the lowest normalised cut, when the members are a whole component: all, if none is low.

    No test has told its parts apart, so the weights are the last evidence and count in full.
    """
    best, bar = as_int64(w.state[0].size), _WORTH_CUTTING
    whole = volume = inside = 0.0
    for place in range(w.state[0].size):
        whole += full_pull(g, w, place, unit)[0]
    for size in range(1, w.state[0].size):
        total, inward = full_pull(g, w, size - 1, unit)
        volume, inside = volume + total, inside + 2 * inward
        cut = (volume - inside) * whole / (volume * (whole - volume))
        if size >= start and cut < bar:
            best, bar = size, _NEAR_TIE * cut
    return best


@inlined
def _is_cave(w: Workspace) -> bool:
    """Whether the members are a clique with at most one tie each to the rest: too small to test, but plain to see."""
    state = w.state[0]
    return bool(3 <= state.size >= state.cut and state.volume - state.cut == state.size * (state.size - 1))


@inlined
def _is_stranger(w: Workspace, index: int, cohesion: float) -> bool:
    """Whether the best of the shell is so loosely tied that there is no need to look further."""
    return bool(w.state[0].size >= _SMALL and w.cells[index].link < _STRANGER * cohesion * w.cells[index].value)


@kernel
def _find_boundary(g: Adjacency, w: Workspace, unit: float, max_size: int) -> int:
    """Add members until a boundary is known. Return how many of them lie within it."""
    state = w.state[0]
    start = promising = next_test = as_int64(state.size)
    volume = inside = ends = squares = 0.0
    lowest = lowest_charged = math.inf
    size, in_clique, cave = as_int64(0), True, False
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
            return _divide_component(g, w, start, unit)
        lowest, cave = min(lowest, leak), cave or _is_cave(w)
        if _charged(leak, size) < lowest_charged:
            lowest_charged, promising = _charged(leak, size), size
        if size >= 2 * min(promising, max_size) + _GRACE:
            return promising
        following = next_in_clique(g, w) if in_clique else -1
        if following < 0:
            in_clique, following = False, next_in_shell(g, w, unit)
            if following >= 0 and leak == lowest and _is_stranger(w, following, inside / volume):
                return size
        if following < 0 or not add_member(g, w, following):
            return _tightest(w, start, size)


@kernel
def shrink(g: Adjacency, w: Workspace, size: int) -> None:
    """Keep the first `size` members."""
    while w.state[0].size > size:
        remove_member(g, w, as_int64(w.members[w.state[0].size - 1]))


@kernel
def sweep(g: Adjacency, w: Workspace, unit: float, max_size: int) -> None:
    """Grow the members into a community. It may be over `max_size`, which only limits the look ahead."""
    shrink(g, w, _find_boundary(g, w, unit, max_size))
