"""A graph larger than its memory budget, and a stream of ever-new names that must not make anything grow."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.live import status_bytes
from benchmarks.workloads import BATCH, EVENTS_PER_MS, PREFIX, START_MS, batch_of, churn, figure, heading, plain_figure
from lcdcore.graph.events import INSERT
from stream_app.wire.encoding import events_to_json_lines

REPLAY = [sys.executable, "-m", "stream_app", "replay"]
DATA_LIMIT = 10**9
STEADY_EVENTS = 50_000_000


def outgrow(folder: Path) -> None:
    path = folder / "edges.jsonl"
    with path.open("wb") as file:
        file.writelines(map(events_to_json_lines, churn(2 * 10**7)))
    call = [*REPLAY, path, "--window", "10s", *(f"--watch={PREFIX}{seed}" for seed in range(100))]

    def run(*flags: object, limit: int = resource.RLIM_INFINITY) -> tuple[bytes, float]:
        started = time.perf_counter()
        done = subprocess.run(
            [*call, *flags],
            capture_output=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (limit,) * 2),
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout, time.perf_counter() - started

    free, free_seconds = run("--state", folder / "free")
    tight, tight_seconds = run("--state", folder / "tight", "--memory", "512M", limit=DATA_LIMIT)
    assert tight == free != b""
    name = f"twenty million edges, `--memory 512M` in a 1 GB data segment, against no limit (the same {len(free.splitlines())} events)"  # noqa: E501
    figure(name, tight_seconds, free_seconds, "s", "the same events")


def stay_flat(folder: Path) -> None:
    """Each batch brings its own nodes, in groups of 32. The TTL keeps a million inserts alive."""
    state = folder / "steady"
    call = [*REPLAY, "-", "--window", "1s", "--edge-ttl", "10s", "--state", state, "--watch", f"{PREFIX}0"]
    rng, resident, disk = np.random.default_rng(0), [], []
    with subprocess.Popen(call, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        for sent in range(0, STEADY_EVENTS, BATCH):
            src = sent + rng.integers(BATCH // 8, size=BATCH)
            dst = src // 32 * 32 + rng.integers(32, size=BATCH)
            times = START_MS + np.arange(sent, sent + BATCH) // EVENTS_PER_MS
            process.stdin.write(events_to_json_lines(batch_of(INSERT, src, dst, times)))
            resident.append(status_bytes(process.pid, "VmRSS") / 2**20)
            disk.append(folder_bytes(state) / 2**20)
        errors = process.communicate()[1]
    assert process.returncode == 0, errors.decode()
    for name, samples in (("resident memory", resident), ("disk", disk)):
        fifths = [part.max() for part in np.array_split(np.array(samples), 5)]
        figure(f"peak {name} in 50 million events, last fifth against second", fifths[-1], fifths[1], "MiB", "1")
        plain_figure(f"peak {name} in each fifth", ", ".join(f"{peak:.0f}" for peak in fifths) + " MiB")


def folder_bytes(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            try:
                total += Path(parent, name).stat().st_size
            except FileNotFoundError:
                continue
    return total


def main() -> None:
    heading()
    for trial in (outgrow, stay_flat):
        with tempfile.TemporaryDirectory() as folder:
            trial(Path(folder))


if __name__ == "__main__":
    main()
