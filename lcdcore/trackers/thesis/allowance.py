"""Shares one work budget, and one time budget, among all the searches of a refresh."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Int32s
from lcdcore.compiled.jit import kernel
from lcdcore.graph.adjacency import Adjacency, row
from lcdcore.search.method import Method
from lcdcore.search.search import Search
from lcdcore.search.workspace import Workspace, find_cell


class Piece(NamedTuple):
    """A connected part of an earlier community, split into the nodes that a detector must keep and the rest."""

    anchors: Int32s
    others: Int32s
    has_seed: bool


class Grown(NamedTuple):
    members: Int32s
    truncated: bool
    has_edge: bool
    """Whether there is known to be an edge inside it."""


class Allowance:
    """Runs searches until the budgets of `method` are used up."""

    def __init__(self, search: Search, method: Method) -> None:
        self.search = search
        self.method = method
        self.work: int = method.settings["work_budget"]
        seconds = method.settings["time_budget"]
        self._deadline = None if seconds is None else time.monotonic() + seconds
        self.truncated = False
        """Whether a limit has cut anything short."""

    def is_spent(self) -> bool:
        return self.work <= 0 or (self._deadline is not None and time.monotonic() >= self._deadline)

    def grow(self, anchors: Int32s, others: Int32s | None = None, max_size: int | None = None) -> Grown:
        """Run the detector on what is left of the budgets."""
        settings = {**self.method.settings, "work_budget": max(self.work, 0)}
        if self._deadline is not None:
            settings["time_budget"] = self._deadline - time.monotonic()
        method = replace(self.method, settings=settings, max_size=max_size or self.method.max_size)
        found = self.search.detect(method, anchors, others)
        return Grown(found.members, found.truncated, self.charge(found.truncated))

    def pieces(self, seeds: Int32s, members: Int32s) -> list[Piece]:
        """Split members, which are `in_order`, into connected pieces: those with seeds first, then the larger.

        A piece with no seed is anchored at the member with most edges in it. At most half of the work that is left
        goes on this, so that a detector can always take the pieces up again. Members that do not fit are lost.
        """
        is_seed = np.isin(members, seeds) if len(seeds) > 1 else members == (seeds[0] if len(seeds) else -1)
        self.search.load(members[is_seed], members[~is_seed], self.method.max_size, self.work // 2)
        self.charge()
        labels, inner = np.empty((2, len(members)), np.int32)
        count = _label_pieces(self.search.graph.arrays, self.search.workspace, members, labels, inner)
        pieces = []
        for label in range(count):
            inside = np.flatnonzero(labels == label)
            nodes, kept = members[inside], is_seed[inside]
            has_seed = bool(kept.any())
            if not has_seed:
                kept[inner[inside].argmax()] = True
            pieces.append(Piece(nodes[kept], nodes[~kept], has_seed))
        return sorted(pieces, key=lambda piece: (not piece.has_seed, -len(piece.anchors) - len(piece.others)))

    def charge(self, truncated: bool = False) -> bool:
        """Pay for the search that the workspace holds. Return whether there is an edge among its members."""
        work, cut_short, has_edge = _account(self.search.workspace)
        self.work -= work
        self.truncated |= truncated or cut_short
        return has_edge


@kernel
def _account(w: Workspace) -> tuple[int, bool, bool]:
    state = w.state[0]
    return state.work, state.truncated, state.volume > state.cut


@kernel
def _label_pieces(g: Adjacency, w: Workspace, nodes: Int32s, labels: Int32s, inner: Int32s) -> int:
    """Give each node the number of its piece, or -1 if it is no member, and its edges inside. Return the pieces."""
    pieces = 0
    for position in range(len(nodes)):
        first = find_cell(w, nodes[position])
        if w.cells[first].place >= 0 and w.cells[first].link == 0:
            pieces += 1
            w.cells[first].link, w.queue[0] = pieces, first
            walked, reached = 0, 1
            while walked < reached:
                for slot in row(g, w.cells[w.queue[walked]].node):
                    other = find_cell(w, g.neighbor[slot])
                    if w.cells[other].place >= 0 and w.cells[other].link == 0:
                        w.cells[other].link, w.queue[reached] = pieces, other
                        reached += 1
                walked += 1
        labels[position], inner[position] = w.cells[first].link - 1, w.cells[first].inner
    return pieces
