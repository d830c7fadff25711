"""What a detector is, and the settings and limits with which one is run."""

from collections.abc import Callable
from dataclasses import dataclass

from lcdcore.errors import RequestError
from lcdcore.graph.adjacency import Adjacency
from lcdcore.options import Option, Settings
from lcdcore.search.workspace import Workspace

DEFAULT_MAX_SIZE = 1000

MAX_SIZE = Option("max_size", int, DEFAULT_MAX_SIZE, "The most members a community may have.", low=1)
START = Option("start", str, "seed", "Grow from the seeds alone, or from their largest clique.", ("seed", "clique"))
LIMITS = (
    Option("work_budget", int, 10_000_000, "About how many edges one search may read.", low=1, high=10**10),
    Option("time_budget", float, None, "Seconds that one search may take. Results then vary.", low=1e-6, high=3600),
)


class OneKernel:
    """A `run` that is a single kernel, which takes these options last. Many seeds can then go through it at once."""

    def __init__(self, kernel: Callable[..., object], *options: str) -> None:
        self.kernel, self._options = kernel, options

    def arguments(self, settings: Settings) -> tuple[object, ...]:
        return tuple(settings[name] for name in self._options)

    def __call__(self, g: Adjacency, w: Workspace, settings: Settings) -> None:
        self.kernel(g, w, *self.arguments(settings))


@dataclass(frozen=True, kw_only=True)
class Detector:
    summary: str
    source: str
    run: Callable[[Adjacency, Workspace, Settings], None]
    """Turn the workspace's members, which are the start, into the community. The cells' own fields are all 0."""
    options: tuple[Option, ...] = ()
    expands: bool = True
    """Whether it can grow any start: a clique or an earlier community as well as the seeds."""
    weighted: bool = False
    signed: bool = False


@dataclass(frozen=True)
class Method:
    """A detector with checked settings."""

    algorithm: str
    detector: Detector
    settings: Settings
    max_size: int
    start: Detector | None = None
    """Runs first, to turn the seeds into a larger start."""

    def check_seeds(self, count: int) -> None:
        if count == 0:
            raise RequestError("at least one seed is needed")
        if count > self.max_size:
            raise RequestError(f"there are {count} seeds, but max_size is {self.max_size}")
