"""How well a found community, or a labelling of all nodes, matches the truth."""

from collections.abc import Hashable, Iterable, Sequence, Set
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lcdcore.compiled.arrays import Int64s
from lcdcore.errors import RequestError

Members: TypeAlias = Set[Hashable]
Labels: TypeAlias = Sequence[Hashable] | NDArray[Any]


class Match(NamedTuple):
    """The scores of a found community against the true community that suits it best."""

    precision: float
    recall: float
    f1: float
    truth: Members


def precision(found: Members, truth: Members) -> float:
    """The share of the found nodes that are true. It is 0 if nothing was found."""
    return len(found & truth) / len(found) if found else 0.0


def recall(found: Members, truth: Members) -> float:
    """The share of the true nodes that were found. It is 0 if the truth is empty."""
    return precision(truth, found)


def f1(found: Members, truth: Members) -> float:
    """The harmonic mean of precision and recall. It is 0 if the sets share no node."""
    shared = len(found & truth)
    return 2 * shared / (len(found) + len(truth)) if shared else 0.0


def best_match(found: Members, truths: Iterable[Members], seed: Hashable | None = None) -> Match:
    """Score against the true community with the highest F1, the first of equals.

    Given a `seed`, only the communities that hold it compete. With no candidate, all scores are 0.
    """
    candidates = (truth for truth in truths if seed is None or seed in truth)
    best: Members = max(candidates, key=lambda truth: f1(found, truth), default=frozenset())
    return Match(precision(found, best), recall(found, best), f1(found, best), best)


def best_f1(found: Members, truths: Iterable[Members], seed: Hashable | None = None) -> float:
    """The F1 of `best_match`."""
    return best_match(found, truths, seed).f1


def nmi(first: Labels, second: Labels) -> float:
    """Mutual information of two labellings of the same nodes, over the arithmetic mean of their entropies."""
    rows, columns, cells = _contingency(first, second)
    if len(rows) == len(columns) == len(cells):  # The same partition, where both entropies may be 0.
        return 1.0
    entropies = _entropy(rows) + _entropy(columns)
    return max(0.0, 2 * (entropies - _entropy(cells)) / entropies)


def ari(first: Labels, second: Labels) -> float:
    """The adjusted Rand index (Hubert and Arabie): 1 for the same partition, and about 0 for unrelated ones."""
    rows, columns, cells = _contingency(first, second)
    if len(rows) == len(columns) == len(cells):
        return 1.0
    every = len(first) * (len(first) - 1) // 2
    in_first, in_second, in_both = _pairs(rows), _pairs(columns), _pairs(cells)
    chance = in_first * in_second
    return 2 * (in_both * every - chance) / ((in_first + in_second) * every - 2 * chance)


def _contingency(first: Labels, second: Labels) -> tuple[Int64s, Int64s, Int64s]:
    """Count the nodes with each first label, each second label, and each pair of labels that occurs."""
    if len(first) != len(second):
        raise RequestError(f"the labellings must cover the same nodes, but have {len(first)} and {len(second)} labels")
    row, column = _numbered(first), _numbered(second)
    return np.bincount(row), np.bincount(column), np.unique(row * len(row) + column, return_counts=True)[1]


def _numbered(labels: Labels) -> Int64s:
    if isinstance(labels, np.ndarray) and labels.dtype != object:
        return np.unique(labels, return_inverse=True)[1]
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.int64)


def _entropy(counts: Int64s) -> float:
    shares = counts / counts.sum()
    return float(-(shares * np.log(shares)).sum())


def _pairs(counts: Int64s) -> int:
    return int((counts * (counts - 1) // 2).sum())
