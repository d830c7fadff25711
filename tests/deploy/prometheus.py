"""A real Prometheus on loopback, and promtool."""

import contextlib
import http.client
import json
import shutil
import socket
import subprocess
from urllib.parse import urlencode

import pytest
import yaml

from tests.deploy.files import DEPLOY, read_yaml


def require(program):
    if not (path := shutil.which(program)):
        pytest.skip(
            f"needs {program}: `apt-get install --no-install-recommends prometheus` or `brew install prometheus`"
        )
    return path


def promtool(*arguments, text=None):
    done = subprocess.run([require("promtool"), *map(str, arguments)], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def get(address, path, headers=None):
    with contextlib.closing(http.client.HTTPConnection(address, timeout=60)) as connection:
        connection.request("GET", path, headers=headers or {})
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


class Prometheus:
    """It has the shipped configuration and rules, but other targets and shorter intervals."""

    def __init__(self, folder, targets):
        config = read_yaml("prometheus/prometheus.yml")
        config["global"] |= {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        config["scrape_configs"][0]["static_configs"] = [{"targets": targets}]
        self.job = config["scrape_configs"][0]["job_name"]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self._port = socket.socket()  # Bound but not listening, so that no other test is given it.
        self._port.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._port.bind(("127.0.0.1", 0))
        self._address = f"127.0.0.1:{self._port.getsockname()[1]}"
        self._log = folder / "prometheus.log"
        flags = [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"]
        with self._log.open("wb") as log:
            command = [require("prometheus"), *flags, f"--web.listen-address={self._address}"]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)

    @property
    def ready(self):
        assert self._process.poll() is None, self._log.read_text()
        with contextlib.suppress(OSError):
            return get(self._address, "/-/ready")[0] == 200
        return False

    def api(self, name, **parameters):
        status, text = get(self._address, f"/api/v1/{name}?{urlencode(parameters)}")
        assert status == 200, text
        return json.loads(text)["data"]

    def values(self, query, at=None):
        """Return the value of each series, now or at a past time."""
        found = self.api("query", query=query, **({"time": at} if at else {}))
        return [float(series["value"][1]) for series in found["result"]]

    def close(self):
        self._process.kill()
        self._process.wait()
        self._port.close()
