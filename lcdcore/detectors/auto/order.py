"""The order in which `auto` takes nodes.

A tie's *mass* is the square root of its weight, so that a few very heavy ties cannot drown the rest. Its *pull* is
its mass times one more than its support. Both are whole numbers, so their sums do not depend on the order of rows.

The cells' own fields:
    tally  the mass of its ties to members
    value  the pull of all its ties, or 0 until that is needed
    link   in the shell, the pull of its ties to members; for a member, the mass of its ties to earlier members
    score  in the shell, its priority; for a member, the leak of the set that ends with it
"""

import math

from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.adjacency import Adjacency, row, weight
from lcdcore.search.heap import pop, push
from lcdcore.search.workspace import Workspace, find_cell, spend

# The bits of `mark`: in the earlier community; in a result already; in the result to be returned.
FAVOURED, FOUND, KEPT = 1, 2, 4

_UNIT_MASS = 2**11
_MOST_MASS = 2**21  # Leaves room to add up squares.
_HUB = 4  # A node with this many times the members' ties would be tied to them all even if it did not belong.


@kernel
def heaviest_tie(g: Adjacency, w: Workspace) -> float:
    """The largest weight at a member. Masses are relative to it, which takes the scale out of the weights."""
    heaviest = 0.0
    for place in range(w.state[0].size):
        for slot in row(g, w.cells[w.members[place]].node):
            heaviest = max(heaviest, weight(g, slot))
    return heaviest


@inlined
def _mass_of(amount: float, unit: float) -> int:
    return max(1, int(min(math.sqrt(amount / unit) * _UNIT_MASS + 0.5, _MOST_MASS)))


@inlined
def mass(g: Adjacency, slot: int, unit: float) -> int:
    return _mass_of(weight(g, slot), unit) if len(g.weights) else _UNIT_MASS


@kernel
def full_pull(g: Adjacency, w: Workspace, place: int, unit: float) -> tuple[int, int]:
    """With weights in the place of masses, the pull of all a member's ties and of those to earlier members."""
    total = inward = 0
    for slot in row(g, w.cells[w.members[place]].node):
        tie = mass(g, slot, unit)
        pull = (1 + (tie * tie - 1) // _UNIT_MASS) * (g.support[slot] + 1)
        total += pull
        inward += pull * (0 <= w.cells[find_cell(w, g.neighbor[slot])].place < place)
    return total, inward


@inlined
def _favour(w: Workspace, index: int) -> float:
    return 2.0 if w.cells[index].mark & FAVOURED else 1.0


@inlined
def _least_pull(g: Adjacency, w: Workspace, index: int, unit: float) -> int:
    """A lower bound on the pull of all of a shell node's ties, which needs no look at its row."""
    cell = w.cells[index]
    if len(g.weights) == 0:
        return int(cell.link + (cell.degree - cell.inner) * _UNIT_MASS)
    if g.nodes[cell.node].weighted == 0:
        return int(cell.link + (cell.degree - cell.inner) * _mass_of(1.0, unit))
    return int(max(cell.link, _mass_of(cell.strength, unit) // 2))


@inlined
def _enqueue(g: Adjacency, w: Workspace, index: int, unit: float) -> None:
    """Queue by pull to the members over all pull to the power 3/4: a power of 1 favours leaves, and 1/2 hubs."""
    cell = w.cells[index]
    root = math.sqrt(cell.value or float(_least_pull(g, w, index, unit)))
    cell.score = _favour(w, index) * cell.link / (root * math.sqrt(root))
    push(w, index)


@kernel
def spread(g: Adjacency, w: Workspace, place: int, unit: float) -> tuple[int, int]:
    """Pass a new member's ties on to its neighbours. Return the pull and squared mass of those to earlier members."""
    member = w.cells[w.members[place]]
    total = inward = inward_mass = squares = 0
    for slot in row(g, member.node):
        index = find_cell(w, g.neighbor[slot])
        other, tie = w.cells[index], mass(g, slot, unit)
        pull = tie * (g.support[slot] + 1)
        total += pull
        other.tally += tie
        if other.place < 0:
            other.link += pull
            _enqueue(g, w, index, unit)
        elif other.place < place:
            inward, inward_mass, squares = inward + pull, inward_mass + tie, squares + tie * tie
    member.value, member.link = total, inward_mass
    return inward, squares


@kernel
def next_in_clique(g: Adjacency, w: Workspace) -> int:
    """The best of the nodes that are tied to every member, are no hub and are in no result yet, or -1."""
    size, hub_degree = w.state[0].size, _HUB * w.state[0].volume
    best, best_score = -1, 0.0
    for slot in row(g, w.cells[w.members[size - 1]].node):
        index = find_cell(w, g.neighbor[slot])
        cell = w.cells[index]
        if cell.inner == size and cell.degree <= hub_degree and not cell.mark & FOUND:
            score = _favour(w, index) * cell.link / math.sqrt(cell.degree)
            if score > best_score or (score == best_score and cell.hash < w.cells[best].hash):
                best, best_score = index, score
    return best


@kernel
def next_in_shell(g: Adjacency, w: Workspace, unit: float) -> int:
    """The shell node of highest priority, or -1 if there is none or the budget is spent.

    A node's row is read only once its bound has brought it to the front, so a hub nearby costs nothing.
    """
    while w.state[0].heap_size:
        index = pop(w)
        cell = w.cells[index]
        if cell.place >= 0:
            continue
        if cell.value:
            return index
        if not spend(w, cell.degree):
            break
        total = 0
        for slot in row(g, cell.node):
            total += mass(g, slot, unit) * (g.support[slot] + 1)
        cell.value = total
        _enqueue(g, w, index, unit)
    return -1
