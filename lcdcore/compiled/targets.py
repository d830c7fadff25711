"""What machine code is made for, and whether the code that came with the wheel can run here."""

import functools
import json
import sys
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
from llvmlite import binding

PREBUILT = Path(__file__).parent / "prebuilt"
"""Exists only in a wheel from `make wheel`. It holds kernels, and a manifest with their `target` and `needs`."""
MANIFEST = "manifest.json"


class Target(NamedTuple):
    triple: str
    cpu: str
    features: str
    python: str
    numba: str
    llvmlite: str


def target_for(cpu: str, features: str) -> Target:
    """The target of this operating system, Python and numba, on a given processor."""
    python = f"{sys.implementation.cache_tag}{getattr(sys, 'abiflags', '')}"
    return Target(binding.get_process_triple(), cpu, features, python, numba.__version__, llvmlite.__version__)


def target_of(codegen: Any) -> Target:
    """The target that this process compiles for."""
    return target_for(*codegen.magic_tuple()[1:])


def host_features() -> set[str]:
    """LLVM's names for the instruction sets that this processor has and numba is allowed to use."""
    try:
        features = binding.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot tell on some systems.
        return set()
    return {name for name, has in features.items() if has and (numba.config.ENABLE_AVX or not name.startswith("avx"))}


@functools.cache
def prebuilt_target(folder: Path = PREBUILT) -> Target | None:
    """The target of the wheel's kernels, if there are any and they can run here."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return None
    built = Target(**manifest["target"])
    same_software = built == target_for(built.cpu, built.features)
    wanted = numba.config.CPU_NAME in (None, built.cpu) and numba.config.CPU_FEATURES in (None, built.features)
    return built if same_software and wanted and host_features().issuperset(manifest["needs"]) else None
