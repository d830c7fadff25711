"""How good the change events are: on school contacts, under noise, against planted changes, and after a long run.

Run `python -m benchmarks.alerts`. Nothing here is timed, so the figures are the same on any machine.
"""

import random
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lcdcore.events import EventBatch
from lcdcore.generators import dynamic_lfr
from stream_app.engine import Engine
from stream_app.evaluation.stream import SCORED_TYPES, Known, StreamScore, score_stream
from stream_app.files.events import read_events
from stream_app.files.options import FileOptions
from stream_app.generated import Manifest, read_generated, write_generated
from stream_app.settings import Settings
from stream_app.watches import WatchDefaults
from tests.datasets import DATA

MINUTE = 60_000
NODES = 5000
EVERY_CHANGE = "merge-split,birth-death,switch,expand-contract"
# The tracker's rules were worked out on other generator seeds than these.
NOISE_SEED, CHANGE_SEEDS, LONG_SEED = 101, (105, 106), 104

METHODS = {
    "`steady`, `auto` (the defaults)": WatchDefaults(),
    "`fresh`, `auto`": WatchDefaults("auto", "fresh"),
    "`steady`, `alg-p`": WatchDefaults("alg-p", "steady"),
    "`fresh`, `alg-p`": WatchDefaults("alg-p", "fresh"),
    "`warm`, `alg-p`": WatchDefaults("alg-p", "warm"),
}


class Stream(NamedTuple):
    settings: Settings
    batches: list[EventBatch]
    seeds: list[str]
    known: Known

    def score(self, method: WatchDefaults) -> StreamScore:
        return score_stream(Engine(self.settings), self.batches, self.seeds, self.known, method)


def school(repeat: Any = "replace") -> Stream:
    classes = defaultdict(list)
    for line in (DATA / "temporal" / "metadata_primaryschool.txt").read_text().splitlines():
        person, group, _ = line.split()
        if group[0].isdigit():  # The others are teachers.
            classes[group].append(person)
    path = str(DATA / "temporal" / "primaryschool.csv.gz")
    batches = list(read_events(path, FileOptions(columns=("time", "src", "dst"))))
    pupils = sorted(pupil for group in classes.values() for pupil in group)
    return Stream(Settings(30 * MINUTE, 240 * MINUTE, repeat), batches, pupils, Known.fixed(classes.values()))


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


def print_school() -> None:
    rows = []
    for repeat in ("replace", "sum"):
        stream = school(repeat)
        patient = {f"`steady`, `auto`, `patience={n}`": WatchDefaults(options={"patience": n}) for n in (1, 4)}
        methods = METHODS | patient if repeat == "replace" else dict(list(METHODS.items())[:2])
        for name, method in methods.items():
            score = stream.score(method)
            rows.append([name, repeat, score.f1, score.members_changed, score.event_rate, score.size])
    _table("Primary school", ["tracker, detector", "`--repeat`", "F1", "members changed", "events", "size"], rows)


def print_noise() -> None:
    stream = generated("none", 41, 200, NOISE_SEED)
    scores = {name: stream.score(method) for name, method in METHODS.items()}
    rows = [[name, 100 * (score.event_rate or 0.0), score.f1] for name, score in scores.items()]
    _table("Noise alone", ["tracker, detector", "events in 100 watch-windows", "F1"], rows)


def print_changes() -> None:
    streams = [generated(EVERY_CHANGE, 25, 300, seed) for seed in CHANGE_SEEDS]
    rows = []
    for name, method in METHODS.items():
        scores = [stream.score(method).changes for stream in streams]
        cells = []
        for kind in (*SCORED_TYPES, "all"):
            matched, reported, planted = (
                sum(getattr(score[kind], count) for score in scores) for count in ("matched", "reported", "planted")
            )
            cells.append(f"{_cell(matched / reported if reported else None)} / {_cell(matched / planted)}")
        delay = sum((score["all"].delay or 0) * score["all"].matched for score in scores) / max(matched, 1)
        rows.append([name, *cells, delay])
    counts = [sum(score[kind].planted for score in scores) for kind in (*SCORED_TYPES, "all")]
    header = ["tracker, detector", *(f"`{kind}`" for kind in SCORED_TYPES), "all", "delay"]
    _table("Planted changes: precision / recall", header, [*rows, ["changes planted", *counts, ""]])


def print_long_run() -> None:
    stream = generated(EVERY_CHANGE, 201, 60, LONG_SEED)
    scores = {name: stream.score(method) for name, method in METHODS.items()}
    rows = [[name, score.windows[-1].f1, score.f1] for name, score in scores.items()]
    _table("After 200 windows", ["tracker, detector", "F1 in the last window", "F1 over all windows"], rows)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if value <= 1 else f"{value:.1f}"
    return "-" if value is None else str(value)


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(_cell, row)) + " |")
    print(flush=True)


def main() -> None:
    if (DATA / "temporal" / "primaryschool.csv.gz").exists():
        print_school()
    else:
        print(f"The school is left out: it is not under {DATA}. Set LCDSTREAM_TEST_DATA.", file=sys.stderr)
    print_noise()
    print_changes()
    print_long_run()


if __name__ == "__main__":
    main()
