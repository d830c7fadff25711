"""The README and the Python page, run as written against the wheel in a clean environment."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys

import pytest

from harness.datasets import ROOT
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
        self._settings = {"cwd": folder, "env": kept | {"PATH": path, "LCDSTREAM_HTTP": "127.0.0.1:0"}, "text": True}

    def run(self, *command):
        done = subprocess.run(command, capture_output=True, **self._settings)
        assert done.returncode == 0, done.stderr
        return done

    def start(self, *command):
        return subprocess.Popen(command, stdout=subprocess.PIPE, **self._settings)


def check_demo(shell):
    first = shell.run("lcdstream", "demo")
    assert re.search(r"\w+ joined \w+'s community", first.stdout)
    assert first.stderr.count("compiling kernels") == 1
    again = shell.run("lcdstream", "demo")
    assert (again.stdout, "compiling" in again.stderr) == (first.stdout, False)


def check_files(shell, commands):
    outputs = {line.split()[1]: shell.run(*shlex.split(line)).stdout for line in commands.splitlines()}
    events = [json.loads(line) for line in outputs["replay"].splitlines()]
    assert {event["type"] for event in events} > {"formed"}
    assert "7" in json.loads(outputs["detect"])["members"]
    assert (shell.folder / "report.html").stat().st_size > 0
    return [event for event in events if event["watch"] == "7"]


def check_service(shell, commands, consumer, expected):
    add, serve, produce, tail = (shlex.split(line.removesuffix("&")) for line in commands.splitlines())
    shell.run(*add)
    with shell.start(*serve) as worker:
        try:
            shell.run(*produce)
            with shell.start(*tail) as follower:
                try:
                    assert [json.loads(follower.stdout.readline()) for _ in expected] == expected
                finally:
                    follower.terminate()
        finally:
            worker.send_signal(signal.SIGTERM)
    assert worker.returncode == 0
    assert json.loads(shell.run(*shlex.split(consumer)).stdout)["members"] == expected[-1]["members"]


def test_the_wheel_does_what_the_docs_say(tmp_path, own_broker):  # noqa: F811
    shell = Shell(tmp_path)
    shell.run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "dist", str(ROOT))
    shell.run(sys.executable, "-m", "venv", "env")
    shell.run("pip", "install", *map(str, tmp_path.glob("dist/*.whl")))
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    assert shell.run("python", "-c", "import lcdcore; print(lcdcore.__file__)").stdout.startswith(str(tmp_path))

    check_demo(shell)
    for page in ("README.md", "docs/reference/python.md"):
        shell.run("python", "-c", "\n".join(blocks(page, "python")))
    files, *service = blocks("README.md", "sh")
    expected = check_files(shell, files)
    bootstrap = own_broker().bootstrap
    check_service(shell, *(block.replace("127.0.0.1:9092", bootstrap) for block in service), expected)
