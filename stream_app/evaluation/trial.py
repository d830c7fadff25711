"""One run of `evaluate`: reads its files, chooses the seeds, and scores each method on them."""

import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from lcdcore.graph.events import EventBatch
from stream_app.engine.engine import Engine
from stream_app.engine.settings import Settings
from stream_app.engine.watches import WatchDefaults, resolve
from stream_app.errors import InputError
from stream_app.evaluation.generated import Generated
from stream_app.evaluation.static import DetectorScore, choose_seeds, parse_spec, score_detectors
from stream_app.evaluation.stream import Known, StreamScore, score_stream
from stream_app.files.events import read_events
from stream_app.files.graphs import load_graph
from stream_app.files.options import FileOptions
from stream_app.files.truth import read_communities
from stream_app.wire.messages import Watch


@dataclass(frozen=True)
class Trial:
    edges: str
    reading: FileOptions
    truth: Generated | str
    """A generated folder, or the path of a file of communities."""
    specs: Sequence[str]
    max_size: int
    seeds: Sequence[str]
    sample: int
    random_seed: int

    def of_detectors(self) -> Iterator[DetectorScore]:
        communities = self._first_communities()
        graph = load_graph(self.edges, self.reading)
        for seed in self.seeds:
            if seed not in graph:
                raise InputError(f"the seed {seed!r:.60} is not in the graph")
        seeds = list(dict.fromkeys(self.seeds)) or choose_seeds(graph, communities, self.sample, self.random_seed)
        return score_detectors(graph, communities, self.specs, seeds, self.max_size)

    def of_trackers(
        self, trackers: Sequence[str], settings: Settings, within: int
    ) -> Iterator[tuple[str, str, StreamScore]]:
        """Yield each tracker with each detector, and their score."""
        methods = [(tracker, spec, self._checked(tracker, spec)) for tracker in trackers for spec in self.specs]
        communities = self._first_communities()
        seeds = self._watched(communities)
        batches: Iterable[EventBatch] = read_events(self.edges, self.reading)
        if len(methods) > 1:  # The input may be a pipe, which can be read only once.
            batches = list(batches)
        for tracker, spec, method in methods:
            truth = self.truth
            known = Known.fixed(communities) if isinstance(truth, str) else Known(truth.truths(), truth.changes())
            score = score_stream(Engine(settings), batches, seeds, known, method, within)
            if score.scored == 0:
                raise InputError("no seed ever has an edge; do the two files use the same ids?")
            yield tracker, spec, score

    def _checked(self, tracker: str, spec: str) -> WatchDefaults:
        algorithm, options = parse_spec(spec)
        max_size = options.pop("max_size", self.max_size)
        method = WatchDefaults(algorithm, tracker, options, max_size)
        resolve(Watch(seeds=["any"]), method)
        return method

    def _first_communities(self) -> list[list[str]]:
        if isinstance(self.truth, str):
            return read_communities(self.truth, self.reading.encoding)
        return list(next(self.truth.truths()).communities.values())

    def _watched(self, communities: list[list[str]]) -> list[str]:
        labelled = {node for members in communities for node in members}
        for seed in self.seeds:
            if seed not in labelled:
                raise InputError(f"the seed {seed!r:.60} is in no true community, so it cannot be scored")
        count = min(self.sample, len(labelled))
        return list(dict.fromkeys(self.seeds)) or random.Random(self.random_seed).sample(sorted(labelled), count)
