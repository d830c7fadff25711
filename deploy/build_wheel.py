"""Builds a wheel that carries the compiled kernels of the default path: `make wheel`.

The kernels are compiled by running them, so this machine must itself be of the processor level that is asked for.
They serve this Python and numba. Anywhere else the wheel still installs, and compiles on first use.
"""

import argparse
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from lcdcore.compiled.cache import SUFFIX
from lcdcore.compiled.targets import MANIFEST, PREBUILT, host_features, target_for

ROOT = Path(__file__).resolve().parent.parent

_V2 = ("cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3")
_V3 = (*_V2, "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")
_V4 = (*_V3, "avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl")
LEVELS = {"generic": (), "x86-64-v2": _V2, "x86-64-v3": _V3, "x86-64-v4": _V4}
"""LLVM's name for each level, and for the instruction sets that it adds to the architecture's least."""
DEFAULT_LEVEL = "x86-64-v3" if platform.machine().lower() in ("x86_64", "amd64") else "generic"


def compiler_settings(level: str, cache: Path) -> dict[str, str]:
    """The environment in which numba compiles for this level, into this folder."""
    return {"NUMBA_CPU_NAME": level, "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(cache)}


def add_kernels(cache: Path, tree: Path, level: str) -> int:
    """Put the kernels from `cache` where the package in `tree` will find them. Return how many there are."""
    prebuilt = tree / PREBUILT.resolve().relative_to(ROOT)
    prebuilt.mkdir()
    kernels = [shutil.copy(path, prebuilt) for path in cache.rglob(f"*{SUFFIX}")]
    manifest = {"target": target_for(level, "")._asdict(), "needs": LEVELS[level]}
    (prebuilt / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")
    return len(kernels)


def build(destination: Path, level: str = DEFAULT_LEVEL) -> Path:
    """Return the wheel's path. It is built from a copy, so the checkout gains nothing else."""
    if lacking := sorted(set(LEVELS[level]) - host_features()):
        sys.exit(f"this processor lacks {', '.join(lacking)}, so it cannot build for {level}; choose a lower LEVEL")
    with tempfile.TemporaryDirectory(prefix="lcdstream-wheel-") as scratch:
        tree, cache, out = (Path(scratch, name) for name in ("tree", "cache", "out"))
        for package in ("lcdcore", "stream_app"):
            shutil.copytree(ROOT / package, tree / package, ignore=shutil.ignore_patterns("__pycache__"))
        for name in ("pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(ROOT / name, tree)
        kept = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "LCDSTREAM_"))}
        settings = kept | compiler_settings(level, cache) | {"PYTHONPATH": str(tree)}
        subprocess.run([sys.executable, "-B", ROOT / "deploy/default_path.py"], cwd=tree, env=settings, check=True)
        count = add_kernels(cache, tree, level)
        subprocess.run([sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", out, tree], check=True)
        destination.mkdir(parents=True, exist_ok=True)
        [built] = out.glob("*.whl")
        wheel = Path(shutil.copy(built, destination))
    target = target_for(level, "")
    print(f"{wheel}: {count} kernels for {level}, {target.triple}, {target.python}, numba {target.numba}")
    return wheel


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--level", choices=LEVELS, default=DEFAULT_LEVEL, help="the least processor that they run on")
    parser.add_argument("--into", type=Path, default=Path("dist"), help="the folder for the wheel")
    arguments = parser.parse_args()
    build(arguments.into, arguments.level)
