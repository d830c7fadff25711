"""The real graphs, read in place from LCDSTREAM_TEST_DATA or from `shared/data` beside the checkout."""

import gzip
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("LCDSTREAM_TEST_DATA", ROOT.parent / "shared" / "data"))


def data_file(name):
    """Return the path of a data file, gzipped or not, or skip the test."""
    for path in (DATA / name, DATA / f"{name}.gz"):
        if path.exists():
            return path
    pytest.skip(f"{name} is missing; set LCDSTREAM_TEST_DATA to the folder of real graphs")


def rows(name):
    path = data_file(name)
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as lines:
        return [line.split() for line in lines if line.strip()]
