"""A wheel, installed in a clean environment outside the checkout; and the release's source."""

import io
import os
import subprocess
import sys
import tarfile
from importlib.metadata import version

from harness.datasets import ROOT

RELEASE = "c434536"


class Installation:
    """Commands run in `folder`, with only the installed wheel on their path."""

    def __init__(self, folder, wheel):
        self.folder = folder
        ours = ("PYTHON", "LCDSTREAM", "NUMBA")
        kept = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
        path = f"{folder / 'env' / 'bin'}{os.pathsep}{os.environ['PATH']}"
        self.environment = kept | {"PATH": path, "LCDSTREAM_HTTP": "127.0.0.1:0"}
        self.run(sys.executable, "-m", "venv", "env")
        # The wheel's kernels serve only the compiler that made them.
        self.run("pip", "install", wheel, *(f"{name}=={version(name)}" for name in ("numba", "llvmlite")))

    def run(self, *command):
        words = list(map(str, command))
        done = subprocess.run(words, capture_output=True, text=True, cwd=self.folder, env=self.environment)
        assert done.returncode == 0, done.stderr
        return done

    def compiled_here(self):
        """The kernels that have been compiled since the install."""
        return sorted(path.name for path in (self.folder / "env").rglob("__pycache__/*.kernel"))


def released(folder):
    """Put the release's two packages, from this checkout's history, into a folder, and return it."""
    archive = subprocess.run(["git", "archive", RELEASE, "lcdcore", "stream_app"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"the release, {RELEASE}, is not in this checkout's history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
