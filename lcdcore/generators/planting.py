"""Chooses the changes of one window, as new labels for the nodes. It never sees an edge."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.random import Generator

from lcdcore.compiled.arrays import Int64s
from lcdcore.generators.sampling import draw_sizes, graphical, seat
from lcdcore.generators.settings import Dynamics, Settings
from lcdcore.generators.static import members_by_community

Kind: TypeAlias = Literal["moved", "expanded", "contracted", "merged", "split", "born", "died"]

_TRIES = 20
_SMALLEST_PART = 0.4  # From the larger part of a more uneven split, it looks like a contraction.


@dataclass(frozen=True, slots=True)
class PlantedChange:
    """In `window`, the `nodes` left the communities `sources` and joined `targets`. All three are sorted."""

    window: int
    kind: Kind
    sources: tuple[int, ...]
    targets: tuple[int, ...]
    nodes: tuple[int, ...]


class Planter:
    """Plants changes that leave every community within the size range, with room for its members' inner edges."""

    def __init__(self, settings: Settings, dynamics: Dynamics, label: Int64s, inside: Int64s, rng: Generator) -> None:
        self.label = label.copy()
        self._settings = settings
        self._dynamics = dynamics
        self._inside = inside
        self._rng = rng
        self._members = {number: nodes.tolist() for number, nodes in members_by_community(label).items()}
        self._first_count = self._next_number = len(self._members)
        self._window = 0
        self._node_free_from = np.zeros(len(label), np.int64)
        self._community_free_from: dict[int, int] = {}
        self._planted: list[PlantedChange] = []

    def plant(self, window: int) -> list[PlantedChange]:
        """Bring `label` up to this window, and return what was done."""
        self._window, self._planted = window, []
        changes = self._dynamics.changes
        # Whole communities come first, while none of their members has yet been taken for something else.
        if "merge-split" in changes:
            count = self._share(self._first_count)
            self._split(count)
            self._merge(count)
        if "birth-death" in changes:
            count = self._share(self._first_count)
            self._kill(count)
            for _ in range(count):
                self._bear()
        if "expand-contract" in changes:
            self._resize(self._share(self._first_count))
        if "switch" in changes:
            self._switch(self._share(len(self.label)))
        return self._planted

    def _split(self, count: int) -> None:
        for community in self._settled():
            if count == 0:
                return
            if parts := self._halves(np.array(self._members[community])):
                numbered = {self._new(): part for part in parts}
                self._record("split", [(node, number) for number, part in numbered.items() for node in part])
                count -= 1

    def _halves(self, members: Int64s) -> list[list[int]]:
        least = max(self._settings.min_community, int(np.ceil(_SMALLEST_PART * len(members))))
        for size in self._rng.permutation(np.arange(least, len(members) // 2 + 1))[:_TRIES]:
            side = seat(self._inside[members], np.array([size, len(members) - size]), self._rng)
            if side is not None:
                parts = [members[side == half].tolist() for half in (0, 1)]
                if all(map(self._viable, parts)):
                    return parts
        return []

    def _merge(self, count: int) -> None:
        unmatched: list[int] = []
        for community in self._settled():
            if count == 0 or len(self._members) <= 2:
                return
            room = self._settings.largest - len(self._members[community])
            partner = next((other for other in unmatched if len(self._members[other]) <= room), None)
            if partner is not None:
                unmatched.remove(partner)
                self._found("merged", self._members[community] + self._members[partner])
                count -= 1
            elif room >= self._settings.min_community:
                unmatched.append(community)

    def _kill(self, count: int) -> None:
        spare = len(self._members) - max(2, self._first_count // 2)
        for community in self._settled()[: max(0, min(count, spare))]:
            # All who die in one window share a label. Otherwise their loose stubs would find each other again.
            self._record("died", [(node, -self._window) for node in self._members[community]])

    def _bear(self) -> None:
        homeless = np.flatnonzero((self.label < 0) & (self._node_free_from <= self._window))
        for size in draw_sizes(self._settings, _TRIES, self._rng).tolist():
            members = self._rng.permutation(homeless[self._inside[homeless] < size])[:size].tolist()
            members += self._recruits(size - len(members), size)
            if len(members) == size and self._viable(members):
                self._found("born", members)
                return

    def _resize(self, count: int) -> None:
        """Expand `count` communities and contract as many, by turns."""
        left = [count, count]
        for community in self._shuffled(self._members):
            if not any(left):
                return
            turn = int(left[1] > left[0])
            if self._is_free(community):
                amount = max(1, round(self._dynamics.resize * len(self._members[community])))
                done = self._contract(community, amount) if turn else self._expand(community, amount)
                left[turn] -= done

    def _expand(self, community: int, amount: int) -> bool:
        members = self._members[community]
        if len(members) + amount > self._settings.largest:
            return False
        recruits = self._recruits(amount, len(members) + amount, spared=community)
        if len(recruits) < amount or not self._viable(members + recruits):
            return False
        self._record("expanded", [(node, community) for node in recruits])
        self._rest(community)
        return True

    def _contract(self, community: int, amount: int) -> bool:
        members = self._members[community]
        if len(members) - amount < self._settings.min_community:
            return False
        rested = [node for node in members if self._node_free_from[node] <= self._window]
        hosts = self._hosts()
        # The best connected leave first only if they would not fit in what remains.
        leavers = sorted(self._shuffled(rested), key=lambda node: self._inside[node] < len(members) - amount)[:amount]
        if len(leavers) < amount or not self._viable(list(set(members) - set(leavers))):
            return False
        grown: dict[int, list[int]] = {}
        moves = [(node, self._host_for(node, hosts, grown)) for node in leavers]
        if any(host < 0 for _, host in moves):
            return False
        self._record("contracted", moves)
        self._rest(community)
        return True

    def _switch(self, count: int) -> None:
        hosts = self._hosts()
        for node in map(int, self._rng.permutation(len(self.label))):
            if count == 0:
                return
            if self._release(node, {}) and (host := self._host_for(node, hosts, {})) >= 0:
                self._record("moved", [(node, host)])
                count -= 1

    def _recruits(self, count: int, size: int, spared: int = -1) -> list[int]:
        """Find up to `count` nodes that their communities can spare, and that fit in one of `size` members."""
        shrunk: dict[int, list[int]] = {}
        found: list[int] = []
        for node in self._rng.integers(len(self.label), size=count * _TRIES).tolist():
            if len(found) == count:
                break
            if self._inside[node] < size and self.label[node] != spared and self._release(node, shrunk):
                found.append(node)
        return found

    def _release(self, node: int, shrunk: dict[int, list[int]]) -> bool:
        """Whether a node may leave its community. `shrunk` has what the departures so far would leave, and gains it."""
        community = int(self.label[node])
        if community < 0 or self._node_free_from[node] > self._window or not self._is_free(community):
            return False
        members = shrunk.get(community, self._members[community])
        others = [member for member in members if member != node]
        if len(others) == len(members) or not self._viable(others):
            return False
        shrunk[community] = others
        return True

    def _host_for(self, node: int, hosts: list[int], grown: dict[int, list[int]]) -> int:
        """Return another community that has room for a node, or -1. `grown` is the converse of `shrunk` above."""
        for _ in range(_TRIES if hosts else 0):
            host = hosts[self._rng.integers(len(hosts))]
            members = [*grown.get(host, self._members[host]), node]
            if host != self.label[node] and self._viable(members):
                grown[host] = members
                return host
        return -1

    def _hosts(self) -> list[int]:
        """The communities that may take in single nodes.

        A newcomer keeps its host from merging, splitting or dying while it rests. So that those changes still find
        communities in a mix, the odd and the even numbers take long turns at hosting.
        """
        free = [community for community in self._members if self._is_free(community)]
        if self._dynamics.rest == 0 or self._dynamics.changes.isdisjoint({"merge-split", "birth-death"}):
            return free
        turn = self._window // (4 * self._dynamics.rest)
        return [community for community in free if community % 2 == turn % 2]

    def _settled(self) -> list[int]:
        """The communities, in random order, that are free and have no resting member."""
        restless = set(self.label[self._node_free_from > self._window].tolist())
        return self._shuffled(number for number in self._members if number not in restless and self._is_free(number))

    def _viable(self, members: list[int]) -> bool:
        fits = self._settings.min_community <= len(members) <= self._settings.largest
        return fits and graphical(self._inside[members])

    def _found(self, kind: Kind, members: list[int]) -> None:
        number = self._new()
        self._record(kind, [(node, number) for node in members])

    def _new(self) -> int:
        number = self._next_number
        self._next_number += 1
        self._members[number] = []
        self._rest(number)
        return number

    def _record(self, kind: Kind, moves: Sequence[tuple[int, int]]) -> None:
        """Give each node its new label, and note the change."""
        nodes, labels = map(list, zip(*moves, strict=True))
        sources, targets = _communities(self.label[nodes].tolist()), _communities(labels)
        self.label[nodes] = labels
        self._node_free_from[nodes] = self._window + self._dynamics.rest + 1
        for source in sources:
            self._members[source] = [node for node in self._members[source] if self.label[node] == source]
            if not self._members[source]:
                del self._members[source]
        for node, label in moves:
            if label >= 0:
                self._members[label].append(node)
        self._planted.append(PlantedChange(self._window, kind, sources, targets, tuple(sorted(nodes))))

    def _rest(self, community: int) -> None:
        self._community_free_from[community] = self._window + self._dynamics.rest + 1

    def _is_free(self, community: int) -> bool:
        return self._community_free_from.get(community, 0) <= self._window

    def _share(self, total: int) -> int:
        return max(1, round(self._dynamics.rate * total)) if self._dynamics.rate else 0

    def _shuffled(self, numbers: Iterable[int]) -> list[int]:
        listed = list(numbers)
        self._rng.shuffle(listed)
        return listed


def _communities(labels: list[int]) -> tuple[int, ...]:
    return tuple(sorted({label for label in labels if label >= 0}))
