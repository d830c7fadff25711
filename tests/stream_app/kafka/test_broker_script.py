"""`python deploy/broker.py`, as `make broker` runs it."""

import asyncio
import os
import re
import signal
import socket
import subprocess
import sys

import deploy.broker
from stream_app.kafka.access import probe
from stream_app.kafka.settings import KafkaSettings
from tests.stream_app.kafka.broker import require_kafka
from tests.stream_app.kafka.processes import running

SCRIPT = [sys.executable, "-S", deploy.broker.__file__]  # With -S, only the standard library can be imported.


def failure(*args, **variables):
    done = subprocess.run([*SCRIPT, *args], capture_output=True, text=True, env=os.environ | variables)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    return line


def test_it_serves_until_ctrl_c(tmp_path):
    require_kafka()
    with running([*SCRIPT, "--port", "0", "--data", tmp_path / "données"]) as script:
        kafka = KafkaSettings(bootstrap=re.search(r"127\.0\.0\.1:\d+", script.stdout.readline())[0])
        assert asyncio.run(probe(kafka)) == kafka.bootstrap
        script.send_signal(signal.SIGINT)
        assert (script.stderr.read(), script.wait()) == ("", 0)
    assert (tmp_path / "données" / "data" / ".kafka_cleanshutdown").exists()


def test_a_missing_tool_is_named(tmp_path):
    require_kafka()
    bare = {"PATH": str(tmp_path), "JAVA_HOME": "", "XDG_CACHE_HOME": str(tmp_path)}
    assert "needs Java 17" in failure("--fetch", **bare)
    (tmp_path / "java").symlink_to(deploy.broker.find_java())
    assert "needs Maven" in failure("--fetch", **bare)


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert f"cannot listen on 127.0.0.1:{port}" in failure("--port", port, "--data", tmp_path)
