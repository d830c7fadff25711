"""Streams whose communities are known, and their scores under a tracker."""

import random
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from lcdcore.generators import dynamic_lfr
from lcdcore.graph.events import EventBatch
from stream_app.engine.engine import Engine
from stream_app.engine.settings import Settings
from stream_app.engine.watches import WatchDefaults
from stream_app.evaluation.generated import Manifest, read_generated, write_generated
from stream_app.evaluation.stream import Known, StreamScore, score_stream
from stream_app.files.events import read_events
from stream_app.files.options import FileOptions

MINUTE = 60_000
NODES = 5000
EVERY_CHANGE = "merge-split,birth-death,switch,expand-contract"


class Stream(NamedTuple):
    settings: Settings
    batches: list[EventBatch]
    seeds: list[str]
    known: Known

    def score(self, method: WatchDefaults) -> StreamScore:
        return score_stream(Engine(self.settings), self.batches, self.seeds, self.known, method)


def generated(change: str, windows: int, watches: int, seed: int, nodes: int = NODES, **more: Any) -> Stream:
    """A stream in which 5% of the edges are rewired in each window, with a random sample of its nodes as seeds."""
    steps = dynamic_lfr(nodes, windows=windows, change=change, seed=seed, **{"rewire": 0.05, **more})
    manifest = Manifest(dynamic=True, edges="edges.jsonl", windows=windows, window_ms=MINUTE, prefix="", settings={})
    with tempfile.TemporaryDirectory() as folder:
        write_generated(Path(folder), manifest, steps)
        files = read_generated(folder)
        batches = list(read_events(str(files.edges_path), FileOptions()))
        known = Known(list(files.truths()), files.changes())
    return Stream(Settings(MINUTE), batches, list(map(str, random.Random(seed).sample(range(nodes), watches))), known)
