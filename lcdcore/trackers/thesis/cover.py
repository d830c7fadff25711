"""The communities that one refresh of `incl` or `devdynap` has found so far, within the watch's limits."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lcdcore.compiled.arrays import Int32s
from lcdcore.search.search import Search
from lcdcore.trackers import Candidate, Plan, Previous
from lcdcore.trackers.thesis.allowance import Allowance, Piece


class Cover:
    """Each part is a community, as node numbers. `max_size` bounds their union, and earlier parts have first call."""

    def __init__(self, search: Search, plan: Plan) -> None:
        self.search = search
        self.plan = plan
        self.allowance = Allowance(search, plan.method)
        self.parts: list[set[int]] = []
        self._holders: defaultdict[int, list[set[int]]] = defaultdict(list)

    @property
    def room(self) -> int:
        return self.plan.method.max_size - len(self._holders)

    def must_stop(self) -> bool:
        """Whether the budgets are used up. Ask only with work left to do, since yes flags the result."""
        spent = self.allowance.is_spent()
        self.allowance.truncated |= spent
        return spent

    def starts(self, seeds: Int32s, previous: Previous) -> Iterator[Piece]:
        """Yield the seeds that were in no community, then the pieces of each community, the seeds' own first."""
        wanted = set(self.plan.seeds)
        free = self.search.numbers(list(wanted.difference(*previous.communities.values())))
        if len(free):
            yield Piece(free, free[:0], True)
        ranked = sorted(previous.communities.values(), key=lambda old: (wanted.isdisjoint(old), -len(old), sorted(old)))
        for members in ranked:
            if self.must_stop():
                return
            for piece in self.allowance.pieces(seeds, self.search.numbers(list(members))):
                if self.must_stop():
                    return
                yield piece

    def holds(self, nodes: set[int]) -> bool:
        """Whether one part has all of these nodes."""
        return any(nodes <= part for part in self._holders.get(next(iter(nodes)), ()))

    def grow(self, piece: Piece) -> bool:
        """Add the community that grows from a piece, if there is one. The workspace then holds its search."""
        grown = self.allowance.grow(piece.anchors, piece.others)
        nodes = set(grown.members.tolist())
        if grown.has_edge and len(nodes.difference(self._holders)) > self.room:
            self.allowance.truncated = True
            fits = self.room + sum(node in self._holders for node in piece.anchors.tolist())
            if self.room == 0 or fits < len(piece.anchors):
                return False
            grown = self.allowance.grow(piece.anchors, max_size=fits)
            nodes = set(grown.members.tolist())
        if grown.has_edge:
            self.parts.append(set())
            self.extend(self.parts[-1], nodes)
        return grown.has_edge

    def extend(self, part: set[int], newcomers: set[int]) -> None:
        part |= newcomers
        for node in newcomers:
            self._holders[node].append(part)

    def in_order(self, nodes: set[int]) -> Int32s:
        return self.search.in_order(np.fromiter(nodes, np.int32, len(nodes)))

    def candidates(self) -> list[Candidate]:
        """Return the parts, without those that repeat an earlier one or lie inside another.

        If any was cut short or left out, all are flagged: together they are not the tracker's whole answer.
        """
        truncated = self.allowance.truncated
        distinct = dict.fromkeys(frozenset(part) for part in self.parts if not self._is_nested(part))
        names = [self.search.graph.names_of(np.fromiter(part, np.int32)) for part in distinct]
        return [Candidate(frozenset(members), truncated, bool(members)) for members in names or [[]]]

    def _is_nested(self, part: set[int]) -> bool:
        return any(part < other for other in self._holders[next(iter(part))])
