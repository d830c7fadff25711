"""Local community detection on a graph that changes.

The names in `__all__` are the library's interface, with `lcdcore.generators` and `lcdcore.scores`. They load on
first use, so that importing the package does not import numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lcdcore.errors import RequestError

if TYPE_CHECKING:
    from lcdcore.detection import Community, detect, detect_many
    from lcdcore.graph import Graph
    from lcdcore.measures import measure
    from lcdcore.nesting import Level, levels
    from lcdcore.partitioning import Partition, partition

__all__ = [
    "Community",
    "Graph",
    "Level",
    "Partition",
    "RequestError",
    "detect",
    "detect_many",
    "levels",
    "measure",
    "partition",
]

_HOMES = {
    "Community": "detection",
    "detect": "detection",
    "detect_many": "detection",
    "Level": "nesting",
    "levels": "nesting",
    "Graph": "graph",
    "measure": "measures",
    "Partition": "partitioning",
    "partition": "partitioning",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'lcdcore' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"lcdcore.{_HOMES[name]}"), name)
        return value
