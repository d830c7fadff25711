"""The program in `program/` passes, and finds all that it found in the release.

`found/PART.txt` is the output of that part at commit c434536, through `sort -u`.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from harness.datasets import ROOT

HERE = Path(__file__).parent


@pytest.mark.parametrize("part", ["library", "commands", "service"])
def test_a_program_written_against_the_release_still_works(part, tmp_path, request):
    bootstrap = [request.getfixturevalue("broker").bootstrap] if part == "service" else []
    command = [sys.executable, "-m", f"program.{part}", tmp_path, *bootstrap]
    done = subprocess.run(command, cwd=HERE, env=os.environ | {"PYTHONPATH": str(ROOT)}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    released = (HERE / "found" / f"{part}.txt").read_text().splitlines()
    assert len(released) > 100
    assert sorted(set(released) - set(done.stdout.splitlines())) == []
