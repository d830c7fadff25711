"""A command's first run against its second from the wheel, and the first run from source against the release's.

Run it as `python -m benchmarks.first_run [WHEEL]`; without a wheel it builds one. The release is taken from git.
Times are wall-clock, for the whole command.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.workloads import figure, heading, plain_figure
from deploy.build_wheel import build
from harness.datasets import ROOT
from harness.installation import RELEASE, Installation, released

TABLE = ROOT / "examples" / "office.csv"
COMMANDS = {
    "replay": ("replay", TABLE, "--window", "1d", "--edge-ttl", "7d", "--watch", "ann"),
    "detect": ("detect", TABLE, "--seed", "ann"),
    "demo": ("demo",),
}


def seconds(run, *arguments, **settings) -> float:
    started = time.perf_counter()
    run(*arguments, **settings)
    return time.perf_counter() - started


def from_wheel(installed: Installation) -> None:
    for name, command in COMMANDS.items():
        first, second = (seconds(installed.run, "lcdstream", *command) for _ in range(2))
        figure(f"first `{name}` from the wheel, against the second", first, second, "s", "2 or less")
    plain_figure("kernels that those runs compiled", str(len(installed.compiled_here())), "0")


def from_source(installed: Installation, trees: Path) -> None:
    released(trees / "release")
    for package in ("lcdcore", "stream_app"):
        shutil.copytree(ROOT / package, trees / "now" / package, ignore=shutil.ignore_patterns("__pycache__"))
    command = ["python", "-m", "stream_app", *map(os.fspath, COMMANDS["replay"])]
    settings = {"env": installed.environment, "check": True, "capture_output": True}
    now, release = (seconds(subprocess.run, command, cwd=trees / name, **settings) for name in ("now", "release"))
    figure(f"first `replay` from source, against {RELEASE}", now, release, "s", "1 or less")


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="lcdstream-first-run-") as scratch:
        folder = Path(scratch)
        installed = Installation(folder, Path(sys.argv[1]).resolve() if sys.argv[1:] else build(folder / "dist"))
        heading()
        from_wheel(installed)
        from_source(installed, folder / "trees")


if __name__ == "__main__":
    main()
