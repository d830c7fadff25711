"""`Monitor`, fed a frame in pieces, beside `replay` of the same rows from a CSV file.

Both run in this process, so neither CPU time holds the start of Python or the loading of kernels. Both must give the
same events. The monitor has its defaults, so it also keeps the report, which `replay` is not asked for.
"""

import contextlib
import io
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

from benchmarks.workloads import EDGES_PER_NODE, START_MS, figure, heading, plain_figure
from harness.datasets import DATA
from lcdcore.generators import lfr
from stream_app import Monitor
from stream_app.cli import lcdstream
from stream_app.wire.messages import encode

ROUNDS = 3
PIECES = 50
EMAIL = DATA / "temporal" / "email-Eu-core-temporal.txt.gz"
LIBRARIES = {"pandas": lambda frame: frame, "Polars": pl.from_pandas, "Arrow": pa.Table.from_pandas}


def replay(path: Path, settings: dict[str, str], seeds: list[str]) -> tuple[float, bytes]:
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    output = io.TextIOWrapper(io.BytesIO())
    started = time.process_time()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(io.StringIO()):
        lcdstream(["replay", str(path), *flags, *(f"--watch={seed}" for seed in seeds)], standalone_mode=False)
    return time.process_time() - started, output.buffer.getvalue()


def follow(frame, settings: dict[str, str], seeds: list[str]) -> tuple[float, bytes]:
    step = -(-len(frame) // PIECES)
    started = time.process_time()
    monitor = Monitor(**settings)
    for seed in seeds:
        monitor.watch(seed)
    changes = []
    for start in range(0, len(frame), step):
        changes += monitor.feed(frame[start : start + step])
    changes += monitor.flush()
    return time.process_time() - started, b"".join(encode(change) + b"\n" for change in changes)


def compare(name: str, rows: pd.DataFrame, settings: dict[str, str], watches: int) -> None:
    """The file has seconds, which `replay` reads fastest, and the frames have datetimes."""
    seeds = list(map(str, rows["src"].drop_duplicates().sample(watches, random_state=1)))
    frames = {one: make(rows.assign(time=pd.to_datetime(rows["time"], unit="s"))) for one, make in LIBRARIES.items()}
    seconds: dict[str, list[float]] = {one: [] for one in ("replay", *frames)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.csv")
        rows.to_csv(path, index=False)
        for _ in range(ROUNDS):  # The best round counts, which is never the one that loads the kernels.
            taken, expected = replay(path, settings, seeds)
            seconds["replay"].append(taken)
            for library, frame in frames.items():
                taken, events = follow(frame, settings, seeds)
                assert events == expected != b""
                seconds[library].append(taken)
    for library in frames:
        figure(
            f"CPU of `Monitor` against `replay`: {name}, {library}",
            min(seconds[library]),
            min(seconds["replay"]),
            "s",
            "1.2",
        )


def main() -> None:
    heading()
    graph = lfr(10**6 // EDGES_PER_NODE)
    ends = {"src": graph.src, "dst": graph.dst}
    rows = pd.DataFrame({end: "user" + pd.Series(numbers).astype(str) for end, numbers in ends.items()})
    rows["time"] = START_MS // 1000 + np.arange(len(rows)) // 1000
    compare("a million edges, 10 watches", rows, {"window": "1m"}, 10)
    if EMAIL.exists():
        rows = pd.read_csv(EMAIL, sep=" ", names=["src", "dst", "time"]).sort_values("time", kind="stable")
        compare("e-mail, 20 watches", rows, {"window": "1d", "edge_ttl": "30d"}, 20)
    else:
        plain_figure("`Monitor` against `replay`: e-mail", f"{EMAIL.name} is missing; set LCDSTREAM_TEST_DATA")


if __name__ == "__main__":
    main()
