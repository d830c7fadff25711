"""Graphs of other libraries."""

import math
import numbers
import statistics
from collections.abc import Callable
from typing import Any

from lcdcore.errors import RequestError
from lcdcore.graph.names import node_name

_COMBINE: dict[str, Callable[[list[float]], float]] = {"mean": statistics.mean, "sum": math.fsum, "max": max}


def networkx_edges(graph: Any, weight: str | None, combine: str) -> tuple[list[str], list[str], list[float]]:
    """Return the ends and the weight of each pair that has an edge. The order of the graph's edges does not matter.

    A pair whose weights cancel out is left out.
    """
    if combine not in _COMBINE:
        raise RequestError(f"combine is 'mean', 'sum' or 'max', not {combine!r}")
    pairs: dict[tuple[str, str], list[float]] = {}
    for one, other, data in graph.edges(data=True):
        src, dst = sorted((node_name(one), node_name(other)))
        pairs.setdefault((src, dst), []).append(_checked(data.get(weight, 1.0), src, dst))
    try:
        combined = {pair: each[0] if len(each) == 1 else _COMBINE[combine](each) for pair, each in pairs.items()}
    except OverflowError:
        raise RequestError("the weights of a pair add up to more than a float can hold") from None
    kept = sorted(pair for pair, value in combined.items() if value)
    return [src for src, _ in kept], [dst for _, dst in kept], [combined[pair] for pair in kept]


def _checked(weight: Any, src: str, dst: str) -> float:
    try:
        value = float(weight)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if value == 0 or not math.isfinite(value):
        kind = "finite and not zero" if isinstance(weight, numbers.Number) else "a number"
        raise RequestError(f"the weight of the edge {src}-{dst} is {weight!r:.60}; it must be {kind}")
    return value


def require_graph(graph: object) -> None:
    """Raise `RequestError` unless this is one of our graphs, and say how to make one."""
    if hasattr(graph, "storage") and hasattr(graph, "lock"):
        return
    if any(kind.__module__.startswith("networkx.") for kind in type(graph).__mro__):
        raise RequestError("this is a NetworkX graph; convert it first, with lcdcore.Graph.from_networkx(graph)")
    raise RequestError(
        f"expected an lcdcore.Graph, not {type(graph).__name__}; build one with insert_many or Graph.from_networkx"
    )
