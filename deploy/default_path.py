"""Runs all that the default detector and tracker are used for, on small inputs, so that numba compiles it.

It is one process, since functions that several kernels share are then compiled once.
"""

import contextlib
import logging
import os
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import lcdcore
from lcdcore.detectors import DEFAULT_ALGORITHM
from lcdcore.trackers import DEFAULT_TRACKER
from stream_app import Monitor
from stream_app.cli import lcdstream
from stream_app.precompile import compile_tools, compile_worker


def run(*arguments: object) -> None:
    with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
        lcdstream(list(map(str, arguments)), standalone_mode=False)


def write_forms(folder: Path) -> list[Path]:
    """Write one stream as JSON Lines, and as tables of the kinds that take different paths through the reader."""
    run("generate", folder, "--nodes", 1000, "--windows", 3, "--change", "switch")
    rows = [(u, v, 1_700_000_000 + 7 * u) for u in range(60) for v in range(u) if u // 10 == v // 10 or u == v + 11]

    def date(seconds: int) -> str:
        return datetime.fromtimestamp(seconds, UTC).isoformat()

    forms = {
        "pairs.txt": [f"{u} {v}" for u, v, _ in rows],
        "seconds.tsv": ["src\tdst\ttime\tweight", *(f"{u}\t{v}\t{ts}.5\t{1 + u % 3 / 2}" for u, v, ts in rows)],
        "dates.csv": ["time,src,dst,op", *(f'{date(ts)},"{u}",{v},insert' for u, v, ts in rows)],
        "unsorted.csv": ["src,dst,time", *(f"{u},{v},{ts}" for u, v, ts in reversed(rows))],
        "dates.jsonl": [f'{{"src": {u}, "dst": {v}, "ts": "{date(ts)}", "weight": 1.5}}' for u, v, ts in rows],
    }
    for name, lines in forms.items():
        (folder / name).write_text("\n".join(lines) + "\n")
    return [folder / name for name in ("edges.jsonl", *forms)]


def run_commands(folder: Path) -> None:
    watches = [word for node in range(40) for word in ("--watch", node)]
    for path in write_forms(folder):
        run("detect", path, "--seed", 1)
        run("detect", path, "--seed", 1, "--seed", 2)
        run("replay", path, "--watch", 1, "--report", folder / "report.html")
        state = ["--state", folder / f"{path.name}.state"]
        run("replay", path, *watches, *state, "--edge-ttl", "2m", "--repeat", "sum", "--threads", 2)
    run("demo", "--http", "127.0.0.1:0")


def run_library() -> None:
    edges = [(u, v) for u in range(60) for v in range(u) if u // 10 == v // 10]
    src, dst = ([edge[end] for edge in edges] for end in (0, 1))
    graph = lcdcore.Graph()
    graph.insert_many(src, dst)
    lcdcore.detect_many(graph, [[node] for node in range(60)])
    monitor = Monitor()
    monitor.watch("0")
    monitor.feed({"src": src, "dst": dst, "time": [1_700_000_000] * len(src)})
    monitor.flush()


def main() -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("lcdcore").setLevel(logging.INFO)
    with tempfile.TemporaryDirectory(prefix="lcdstream-default-path-") as scratch:
        compile_worker(Path(scratch, "worker"), [(DEFAULT_ALGORITHM, DEFAULT_TRACKER)])
        compile_tools(Path(scratch))
        run_commands(Path(scratch, "commands"))
    run_library()


if __name__ == "__main__":
    main()
