"""What is compiled again, and what is not. Each run is a process of its own, on a copy of `lcdcore.compiled`."""

import json
import logging
import os
import shutil
import subprocess
import sys

import pytest

from deploy.build_wheel import DEFAULT_LEVEL, add_kernels, compiler_settings
from harness.datasets import ROOT
from lcdcore.compiled.cache import SUFFIX
from lcdcore.compiled.jit import inlined
from lcdcore.compiled.progress import Progress
from lcdcore.compiled.targets import MANIFEST, prebuilt_target, target_for

CALLEE = """
from lcdcore.compiled.jit import kernel

@kernel
def factorial(n):
    return n * factorial(n - 1) if n else 1
"""
CALLER = """
from lcdcore.callee import factorial
from lcdcore.compiled.jit import kernel

@kernel
def answer(n):
    return factorial(n) + 1
"""
PROGRAM = "import logging; logging.basicConfig(level='INFO'); from lcdcore.caller import answer; print(answer(4))"


@pytest.fixture
def package(tmp_path):
    shutil.copytree(ROOT / "lcdcore/compiled", tmp_path / "lcdcore/compiled", ignore=shutil.ignore_patterns("__py*"))
    for name, text in {"__init__": "", "callee": CALLEE, "caller": CALLER}.items():
        (tmp_path / f"lcdcore/{name}.py").write_text(text)
    return tmp_path / "lcdcore"


def run(package, **settings):
    """Return the kernel's answer, and whether it had to be compiled."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "PYTHONPATH"))}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=package.parent, env=kept | settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return int(done.stdout), "compiling" in done.stderr


def test_a_kernel_is_compiled_again_only_if_a_callee_changes_or_its_file_is_damaged(package):
    assert [run(package), run(package)] == [(25, True), (25, False)]
    (package / "callee.py").write_text(CALLEE.replace("else 1", "else 10"))
    assert run(package) == (241, True)
    [saved] = package.rglob(f"*{SUFFIX}")  # The callee has no machine code of its own.
    saved.write_bytes(saved.read_bytes()[:-100])
    assert run(package) == (241, True)


def test_a_wheels_kernel_is_used_unless_another_processor_is_asked_for_or_its_source_has_changed(package, tmp_path):
    assert run(package, **compiler_settings(DEFAULT_LEVEL, tmp_path / "cache")) == (25, True)
    assert add_kernels(tmp_path / "cache", tmp_path, DEFAULT_LEVEL) == 1
    assert run(package) == (25, False)
    assert run(package, NUMBA_CPU_NAME="generic") == (25, DEFAULT_LEVEL != "generic")
    (package / "callee.py").write_text(CALLEE.replace("else 1", "else 10"))
    assert run(package) == (241, True)


@pytest.mark.parametrize("differs", [None, "needs", "triple", "python", "numba", "llvmlite"])
def test_a_wheels_kernels_are_passed_over_on_another_processor_python_or_numba(tmp_path, differs):
    built = target_for("generic", "")
    target = {name: "other" if name == differs else value for name, value in built._asdict().items()}
    (tmp_path / MANIFEST).write_text(json.dumps({"target": target, "needs": ["unknown"] if differs == "needs" else []}))
    assert prebuilt_target(tmp_path) == (None if differs else built)


def test_calling_an_inlined_function_from_python_is_an_error():
    with pytest.raises(TypeError, match="only from a kernel"):
        inlined(lambda n: n)(1)


def test_progress_is_told_every_few_seconds_of_compiling_and_idle_time_does_not_count(caplog):
    now = [0]
    progress = Progress(lambda: now[0])
    with caplog.at_level(logging.INFO, "lcdcore"):
        for _ in range(3):
            with progress.compiling(run), progress.compiling(run):
                now[0] += 3
            now[0] += 1000
    assert caplog.messages == [
        "compiling kernels for this machine; later runs will start faster",
        f"still compiling: 3 functions in 6 s, at {__name__}",
    ]
