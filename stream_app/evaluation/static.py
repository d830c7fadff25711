"""Scores detectors on a graph that stands still, one seed at a time."""

import math
import random
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import lcdcore
from lcdcore.detectors import method_of
from lcdcore.options import parse_setting
from lcdcore.scores import best_match
from lcdcore.search.method import DEFAULT_MAX_SIZE
from stream_app.errors import InputError


@dataclass(frozen=True)
class DetectorScore:
    """Means over the seeds. Each result is scored against the best of the true communities that hold its seed."""

    detector: str
    seeds: int
    precision: float
    recall: float
    f1: float
    gdm: float
    """NaN if it was not asked for. On large results it costs more than finding them."""
    size: float
    truncated: int
    """How many of the results were cut short."""
    seconds_per_seed: float
    """CPU time, without compiling."""


def parse_spec(spec: str) -> tuple[str, dict[str, Any]]:
    """Split `siwo:strength=4,mean=min` into the detector's name and its options."""
    algorithm, _, listed = spec.partition(":")
    options: dict[str, Any] = {}
    for item in listed.replace(":", ",").split(",") if listed else ():
        try:
            name, options[name] = parse_setting(item)
        except lcdcore.RequestError:
            raise InputError(
                f"in the detector {spec!r:.80}, write each option as name=value, as in tce:start=clique"
            ) from None
    return algorithm.strip(), options


def choose_seeds(
    graph: "lcdcore.Graph", communities: Iterable[Iterable[str]], count: int | None = None, random_seed: int = 0
) -> list[str]:
    """Return the nodes that are both in the graph and in a community, or a repeatable sample of `count` of them."""
    if count is not None and count < 1:
        raise InputError(f"the number of seeds must be at least 1, not {count}")
    labelled = sorted({node for members in communities for node in members})
    present = [node for node, number in zip(labelled, graph.numbers_of(labelled), strict=True) if number >= 0]
    if not present:
        raise InputError("no node of the true communities is in the graph; do the two files use the same ids?")
    return present if count is None or count >= len(present) else random.Random(random_seed).sample(present, count)


def score_detectors(
    graph: "lcdcore.Graph",
    communities: Iterable[Iterable[str]],
    specs: Sequence[str],
    seeds: Sequence[str],
    max_size: int = DEFAULT_MAX_SIZE,
    *,
    with_gdm: bool = True,
) -> Iterator[DetectorScore]:
    """Yield a row for each spec as it is done. All specs and seeds are checked before the first is run."""
    requests = [(spec, *parse_spec(spec)) for spec in specs]
    for _, algorithm, options in requests:
        options.setdefault("max_size", max_size)
        own = {name: value for name, value in options.items() if name != "max_size"}
        method_of(algorithm, own, options["max_size"])
    truths = _truths_of(seeds, communities)
    return (_score(graph, truths, seeds, with_gdm, *request) for request in requests)


def _truths_of(seeds: Sequence[str], communities: Iterable[Iterable[str]]) -> dict[str, list[frozenset[str]]]:
    if not seeds:
        raise InputError("at least one seed is needed")
    wanted = set(seeds)
    truths = defaultdict(list)
    for members in map(frozenset, communities):
        for seed in members & wanted:
            truths[seed].append(members)
    for seed in seeds:
        if seed not in truths:
            raise InputError(f"the seed {seed!r:.60} is in no true community, so it cannot be scored")
    return truths


def _score(
    graph: "lcdcore.Graph",
    truths: dict[str, list[frozenset[str]]],
    seeds: Sequence[str],
    with_gdm: bool,
    spec: str,
    algorithm: str,
    options: dict[str, Any],
) -> DetectorScore:
    lcdcore.detect(graph, seeds[:1], algorithm, **options)  # Compiles or loads the kernels.
    started = time.process_time()
    found = lcdcore.detect_many(graph, [[seed] for seed in seeds], algorithm, threads=1, **options)
    seconds = time.process_time() - started
    matches = [best_match(one.members, truths[seed]) for seed, one in zip(seeds, found, strict=True)]
    distinct = {one.members for one in found}
    gdm = {members: lcdcore.measure(graph, members, "gdm") if with_gdm else math.nan for members in distinct}
    return DetectorScore(
        detector=spec,
        seeds=len(seeds),
        precision=fmean(match.precision for match in matches),
        recall=fmean(match.recall for match in matches),
        f1=fmean(match.f1 for match in matches),
        gdm=fmean(gdm[one.members] for one in found),
        size=fmean(len(one.members) for one in found),
        truncated=sum(one.truncated for one in found),
        seconds_per_seed=seconds / len(seeds),
    )
