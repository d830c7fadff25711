"""The manual's commands and programs, run as written against the wheel in a clean environment."""

import os
import re
import subprocess
import sys

import pytest

from harness.datasets import ROOT
from tests.install import transcripts
from tests.stream_app.kafka.broker import own_broker  # noqa: F401

pytestmark = pytest.mark.timeout(900)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


class Shell:
    """A folder outside the checkout, with only the installed wheel on its path."""

    def __init__(self, folder):
        self.folder = folder
        kept = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "LCDSTREAM"))}
        path = f"{folder / 'env' / 'bin'}{os.pathsep}{os.environ['PATH']}"
        self.environment = kept | {"PATH": path, "LCDSTREAM_HTTP": "127.0.0.1:0"}

    def run(self, *command):
        done = subprocess.run(command, capture_output=True, text=True, cwd=self.folder, env=self.environment)
        assert done.returncode == 0, done.stderr
        return done


def check_demo(shell):
    first = shell.run("lcdstream", "demo")
    assert re.search(r"\w+ joined \w+'s community", first.stdout)
    assert first.stderr.count("compiling kernels") == 1
    again = shell.run("lcdstream", "demo")
    assert (again.stdout, "compiling" in again.stderr) == (first.stdout, False)


def check_manual(shell, bootstrap):
    """After a change that is meant to alter the output, run `python -m tests.install.transcripts`."""
    for page in ("python", "monitor"):
        shell.run("python", "-c", "\n".join(blocks(f"docs/reference/{page}.md", "python")))
    assert {ROOT / "docs/learn/tutorial.md", *ROOT.glob("docs/how-to/*.md")} <= set(transcripts.PAGES)
    for page in transcripts.PAGES:
        assert transcripts.rerun(page, shell.environment, bootstrap) == page.read_text(), page.name


def test_the_wheel_does_what_the_docs_say(tmp_path, own_broker):  # noqa: F811
    shell = Shell(tmp_path)
    shell.run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "dist", str(ROOT))
    shell.run(sys.executable, "-m", "venv", "env")
    shell.run("pip", "install", *map(str, tmp_path.glob("dist/*.whl")))
    assert shell.run("python", "-c", "import lcdcore; print(lcdcore.__file__)").stdout.startswith(str(tmp_path))

    check_demo(shell)
    check_manual(shell, own_broker().bootstrap)
