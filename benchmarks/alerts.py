"""How good the change events are: on school contacts, under noise, against planted changes, and after a long run.

Run `python -m benchmarks.alerts`. Nothing here is timed, so the figures are the same on any machine.
"""

import sys
from collections.abc import Iterable, Sequence

from harness.datasets import DATA
from harness.streams import EVERY_CHANGE, generated, school
from stream_app.engine.watches import WatchDefaults
from stream_app.evaluation.stream import SCORED_TYPES

# The tracker's rules were worked out on other generator seeds than these.
NOISE_SEED, CHANGE_SEEDS, LONG_SEED = 101, (105, 106), 104

METHODS = {
    "`steady`, `auto` (the defaults)": WatchDefaults(),
    "`fresh`, `auto`": WatchDefaults("auto", "fresh"),
    "`steady`, `alg-p`": WatchDefaults("alg-p", "steady"),
    "`fresh`, `alg-p`": WatchDefaults("alg-p", "fresh"),
    "`warm`, `alg-p`": WatchDefaults("alg-p", "warm"),
}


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
