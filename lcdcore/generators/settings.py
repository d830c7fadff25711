"""The parameters of an LFR graph and of its changes, and the checks that need no random draw."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real

from lcdcore.errors import RequestError

CHANGES = ("switch", "expand-contract", "merge-split", "birth-death", "none")
_MOST_STUBS = 2**31 - 1


def check_whole(name: str, value: int, least: int) -> None:
    given: object = value
    if isinstance(given, bool) or not isinstance(given, Integral) or value < least:
        raise RequestError(f"{name} must be a whole number of at least {least}, not {value!r}")


def check_between(name: str, value: float, least: float, most: float) -> None:
    given: object = value
    if isinstance(given, bool) or not isinstance(given, Real) or not least <= value <= most:
        raise RequestError(f"{name} must be a number from {least} to {most}, not {value!r}")


@dataclass(frozen=True, slots=True)
class Settings:
    nodes: int
    mean_degree: float
    max_degree: int
    mu: float
    min_community: int
    max_community: int
    degree_exponent: float
    size_exponent: float
    seed: int

    def __post_init__(self) -> None:
        check_whole("nodes", self.nodes, 2)
        check_whole("max_degree", self.max_degree, 1)
        check_whole("min_community", self.min_community, 2)
        check_whole("max_community", self.max_community, 2)
        check_whole("seed", self.seed, 0)
        check_between("mu", self.mu, 0, 1)
        check_between("degree_exponent", self.degree_exponent, 0, 10)
        check_between("size_exponent", self.size_exponent, 0, 10)
        check_between("mean_degree, which max_degree bounds,", self.mean_degree, 1, self.max_degree)
        self._check_fit()

    @property
    def largest(self) -> int:
        """The size that no community exceeds."""
        return min(self.max_community, self.nodes)

    @property
    def fewest_communities(self) -> int:
        return -(-self.nodes // self.largest)

    @property
    def most_communities(self) -> int:
        return self.nodes // self.min_community

    def _check_fit(self) -> None:
        if self.nodes > _MOST_STUBS / self.mean_degree:
            raise RequestError(f"{self.nodes} nodes of mean_degree {self.mean_degree} make over a billion edges")
        if self.max_degree >= self.nodes:
            raise RequestError(f"max_degree ({self.max_degree}) must be below the number of nodes ({self.nodes})")
        if self.min_community > self.max_community:
            raise RequestError(f"min_community ({self.min_community}) exceeds max_community ({self.max_community})")
        if self.fewest_communities > self.most_communities:
            raise RequestError(
                f"{self.nodes} nodes cannot be divided into communities of min_community ({self.min_community}) "
                f"to max_community ({self.max_community}) members"
            )
        inside = math.ceil(round((1 - self.mu) * self.max_degree, 9))
        if inside >= self.largest:
            raise RequestError(
                f"at mu {self.mu}, a node of max_degree {self.max_degree} has {inside} neighbours in its community, "
                f"so max_community must be at least {inside + 1}, not {self.max_community}"
            )


def parse_changes(change: str | Iterable[str]) -> frozenset[str]:
    """Return the kinds of change in a list, or in a string with commas between them. `none` adds no kind."""
    names = [name.strip() for name in change.split(",")] if isinstance(change, str) else change
    listed = list(names) if isinstance(names, Iterable) else [names]
    for name in listed or [""]:
        if name not in CHANGES:
            raise RequestError(f"{name!r} is not a kind of change; choose from {', '.join(CHANGES)}")
    return frozenset(listed) - {"none"}


@dataclass(frozen=True, slots=True)
class Dynamics:
    windows: int
    changes: frozenset[str]
    rate: float
    rewire: float
    resize: float
    rest: int

    def __post_init__(self) -> None:
        check_whole("windows", self.windows, 1)
        check_whole("rest", self.rest, 0)
        check_between("rest", self.rest, 0, 2**31)
        check_between("rate", self.rate, 0, 1)
        check_between("rewire", self.rewire, 0, 1)
        check_between("resize", self.resize, 0, 1)

    def check_possible(self, settings: Settings) -> None:
        if "merge-split" in self.changes and settings.largest < 2 * settings.min_community:
            raise RequestError("merge-split needs a max_community of at least twice min_community")
        if "birth-death" in self.changes and settings.mu == 0:
            raise RequestError("birth-death needs a mu above 0: a dead community's edges go among the outer edges")
        if self.changes and settings.largest == settings.min_community:
            raise RequestError("no node can change community while min_community equals max_community")
