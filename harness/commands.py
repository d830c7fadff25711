"""Runs the real command line in a process of its own."""

import json
import subprocess
import sys

LCDSTREAM = [sys.executable, "-m", "stream_app"]


def lcdstream(*args, status=0, timeout=300, **settings):
    done = subprocess.run([*LCDSTREAM, *map(str, args)], capture_output=True, text=True, timeout=timeout, **settings)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def flags(kafka):
    """The command-line options that lead to these topics."""
    return ["--bootstrap", kafka.bootstrap, "--topic-prefix", kafka.topic_prefix]
