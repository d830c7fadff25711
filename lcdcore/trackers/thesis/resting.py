"""Brings to rest a tracker that feeds a detector its own last answer.

On a graph that stands still such a tracker may go round in a circle, and its watch would report changes for ever.
So the memory keeps `ties`, a fingerprint of the graph at the last answer, and `trail`, the answers given since the
graph there last changed. An answer is not given twice in one trail, and a trail has a greatest length. Neither is
written unless the answer changes.
"""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np

from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.adjacency import Adjacency, row
from lcdcore.search.search import Search
from lcdcore.search.workspace import Workspace, find_cell
from lcdcore.trackers import Candidate, Plan, Previous, Proposal

LONGEST_TRAIL = 16


def propose(
    search: Search, plan: Plan, previous: Previous, candidates: list[Candidate], pending: list[str] | None = None
) -> Proposal:
    """Propose these candidates, unless they would lead in a circle. `pending` goes to the memory under that name."""
    before, waiting = list(previous.communities.values()), previous.memory.get("pending", [])
    after, pending = [candidate.members for candidate in candidates if candidate.members], pending or []
    if set(after) == set(before) and pending == waiting:
        return Proposal(candidates, previous.memory, settled=True)
    trail, answer = previous.memory.get("trail", []), _digest(after, pending)
    if trail and previous.memory["ties"] != _edges_around(search, plan, [*before, waiting]):
        trail = []
    if answer in trail or len(trail) >= LONGEST_TRAIL:
        truncated = any(candidate.truncated for candidate in candidates)
        kept = [Candidate(members, truncated) for members in before or [frozenset()]]
        return Proposal(kept, previous.memory, settled=True)
    memory = {"ties": _edges_around(search, plan, [*after, pending]), "trail": [*trail, answer]}
    return Proposal(candidates, {**memory, "pending": pending} if pending else memory)


def _digest(communities: list[frozenset[str]], pending: list[str]) -> str:
    return blake2b(ascii((sorted(map(sorted, communities)), pending)).encode(), digest_size=6).hexdigest()


def _edges_around(search: Search, plan: Plan, groups: Iterable[Iterable[str]]) -> str:
    nodes = search.numbers(list(set(plan.seeds).union(*groups)))
    search.load(nodes[:0], nodes, budget=plan.method.settings["work_budget"])
    return f"{_fingerprint(search.graph.arrays, search.workspace):016x}"


@inlined
def _mixed(state: np.uint64, value: np.uint64) -> np.uint64:
    state = (state ^ value) * np.uint64(0xD6E8FEB86659FD93)
    return state ^ (state >> np.uint64(32))


@kernel
def _fingerprint(g: Adjacency, w: Workspace) -> np.uint64:
    """A sum, which no order affects, over the members' edges and supports and all cells' degrees and strengths."""
    total = np.uint64(0)
    for index in range(w.state[0].cells):
        cell = w.cells[index]
        own = _mixed(cell.hash, np.uint64(cell.degree) << np.uint64(32) | np.uint64(g.nodes[cell.node].length))
        total += _mixed(own, np.float64(cell.strength).view(np.uint64))
        if cell.place >= 0:
            for slot in row(g, cell.node):
                total += _mixed(own + np.uint64(g.support[slot]), w.cells[find_cell(w, g.neighbor[slot])].hash)
    return total
