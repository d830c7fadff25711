#!/usr/bin/env python3
"""Run a one-node Apache Kafka broker on loopback, for trying lcdstream and for its tests.

Needs Java 17 or later and, the first time, Maven. It uses only the standard library, so it runs before any install.
"""

import argparse
import base64
import contextlib
import fcntl
import os
import re
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

KAFKA_VERSION = "4.4.0"
HOST = "127.0.0.1"
SCRAM_MECHANISMS = ("SCRAM-SHA-256", "SCRAM-SHA-512")

_START_SECONDS = 180
_JAVA_FLAGS = ("-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData")
_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>lcdstream</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""
_ONE_NODE = {
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    # After a kill, the controller turns the broker away until its former session has lapsed.
    "broker.heartbeat.interval.ms": 500,
    "broker.session.timeout.ms": 4000,
    "log.cleaner.dedupe.buffer.size": 16 * 2**20,
}


class BrokerFailure(Exception):
    """The broker could not be fetched or started."""


class MissingTool(BrokerFailure):
    """Java or Maven is not installed."""


@dataclass(frozen=True)
class Tls:
    """PEM files. With `client_ca`, the SSL listener demands a client certificate that this authority signed."""

    key_and_certificate: Path  # An unencrypted PKCS #8 key, then the chain.
    client_ca: Path | None = None


def find_java() -> str:
    home = os.environ.get("JAVA_HOME")
    java = (home and shutil.which("java", path=Path(home, "bin"))) or shutil.which("java")
    banner = subprocess.run([java, "-version"], capture_output=True, text=True).stderr if java else ""
    version = re.search(r'version "(\d+)', banner)
    if not (java and version and int(version[1]) >= 17):
        raise MissingTool(
            "the broker needs Java 17 or later: `apt-get install default-jre-headless` or `brew install openjdk`"
        )
    return java


def fetch() -> Path:
    """Return the folder of Kafka's jars, downloading them into the user's cache if they are not there."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lcdstream")
    jars = cache / f"kafka-{KAFKA_VERSION}"
    if jars.is_dir():
        return jars
    find_java()
    maven = shutil.which("mvn")
    if not maven:
        raise MissingTool("fetching the broker needs Maven: `apt-get install maven` or `brew install maven`")
    cache.mkdir(parents=True, exist_ok=True)
    with open(cache / "kafka.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.is_dir():
            print(f"broker: fetching Apache Kafka {KAFKA_VERSION} into {jars}", file=sys.stderr, flush=True)
            _download(maven, jars)
    return jars


def _download(maven: str, jars: Path) -> None:
    with tempfile.TemporaryDirectory(dir=jars.parent) as work:
        Path(work, "pom.xml").write_text(_POM)
        command = [maven, "--batch-mode", "--quiet", "dependency:copy-dependencies"]
        done = subprocess.run(command, cwd=work, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        if done.returncode:
            raise BrokerFailure(f"Maven could not fetch Kafka {KAFKA_VERSION}:\n{done.stdout[:2000]}")
        Path(work, "target", "dependency").rename(jars)  # So the folder is whole or absent.


class Broker:
    """A broker whose data, settings and log are in `directory`. It keeps its ports and data when started again.

    It always has a PLAINTEXT listener. `tls` adds SSL; `users` (name to password; PLAIN and SCRAM) adds
    SASL_PLAINTEXT; both add SASL_SSL too. `properties` override Kafka's, and may be changed between starts.
    A node of a larger cluster has one of the `roles`, and is given that cluster's `cluster_id` before it starts.
    """

    def __init__(
        self,
        directory: Path,
        *,
        port: int = 0,
        properties: Mapping[str, object] | None = None,
        tls: Tls | None = None,
        users: Mapping[str, str] | None = None,
        roles: Sequence[str] = ("broker", "controller"),
    ) -> None:
        self.directory = directory.resolve()
        self.log = self.directory / "broker.log"
        self.properties = dict(properties or {})
        self.cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        self._roles = roles
        self._tls = tls
        self._users = dict(users or {})
        self._process: subprocess.Popen[bytes] | None = None
        wanted: dict[str, object] = {"CONTROLLER": "controller" in roles, "PLAINTEXT": "broker" in roles}
        wanted |= {"SSL": tls, "SASL_PLAINTEXT": users, "SASL_SSL": tls and users}
        self._held = {name: _reserve(port if name == "PLAINTEXT" else 0) for name, on in wanted.items() if on}
        self._ports: dict[str, int] = {name: held.getsockname()[1] for name, held in self._held.items()}
        if sys.platform != "linux":  # Only Linux lets Java bind a port that is still reserved.
            self._release_ports()

    @property
    def bootstrap(self) -> str:
        return self.address("PLAINTEXT")

    def address(self, listener: str) -> str:
        """Return HOST:PORT of the listener PLAINTEXT, SSL, SASL_PLAINTEXT or SASL_SSL."""
        return f"{HOST}:{self._ports[listener]}"

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        """Start the broker, unless it is running, and return when it answers requests."""
        if self.running:
            return
        java = [find_java(), *_JAVA_FLAGS, "-cp", f"{fetch()}/*", "-Dorg.slf4j.simpleLogger.showDateTime=true"]
        self.directory.mkdir(parents=True, exist_ok=True)
        settings = self.directory / "server.properties"
        lines = (f"{name}={value}".replace("\\", "\\\\") for name, value in self._settings().items())
        settings.write_bytes(_java_escaped("\n".join(lines)))
        if not (self.directory / "data" / "meta.properties").exists():
            self._format(java, settings)
        with open(self.log, "ab") as log:
            command = [*java, "kafka.Kafka", str(settings)]
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            self._await_answer()
        except BaseException:
            self.kill()
            raise

    def stop(self) -> None:
        """Shut down in good order."""
        if self._process:
            self._process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(60)
            self.kill()

    def kill(self) -> None:
        """End the broker as a crash would."""
        if self._process:
            self._process.kill()
            self._process.wait()

    def signal(self, number: int) -> None:
        if self._process:
            self._process.send_signal(number)

    def restart(self) -> None:
        self.stop()
        self.start()

    def wait(self) -> None:
        """Block for as long as the broker runs."""
        if self._process:
            self._process.wait()

    def close(self) -> None:
        """Kill the broker and give up its ports."""
        self.kill()
        self._release_ports()

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _release_ports(self) -> None:
        for held in self._held.values():
            held.close()

    def _settings(self) -> dict[str, object]:
        listeners = {name: f"{name}://{self.address(name)}" for name in self._ports}
        protocols = {name: name for name in listeners} | {"CONTROLLER": "PLAINTEXT", "PLAINTEXT": "PLAINTEXT"}
        return {
            **_ONE_NODE,
            "process.roles": ",".join(self._roles),
            "log.dirs": self.directory / "data",
            "controller.quorum.voters": f"1@{HOST}:{self._ports.get('CONTROLLER')}",
            "listeners": ",".join(listeners.values()),
            "advertised.listeners": ",".join(url for name, url in listeners.items() if name != "CONTROLLER"),
            "listener.security.protocol.map": ",".join(f"{name}:{kind}" for name, kind in protocols.items()),
            **dict(self._security()),
            **self.properties,
        }

    def _security(self) -> Iterator[tuple[str, object]]:
        if self._tls:
            yield "ssl.keystore.type", "PEM"
            yield "ssl.keystore.location", self._tls.key_and_certificate.resolve()
        if self._tls and self._tls.client_ca:
            yield "ssl.truststore.type", "PEM"
            yield "ssl.truststore.location", self._tls.client_ca.resolve()
            yield "listener.name.ssl.ssl.client.auth", "required"
        if self._users:
            yield "sasl.enabled.mechanisms", ",".join(["PLAIN", *SCRAM_MECHANISMS])
        package = "org.apache.kafka.common.security"
        accounts = " ".join(f'user_{name}="{password}"' for name, password in self._users.items())
        for listener in (f"listener.name.{name.lower()}" for name in self._ports if name.startswith("SASL")):
            yield f"{listener}.plain.sasl.jaas.config", f"{package}.plain.PlainLoginModule required {accounts};"
            for mechanism in SCRAM_MECHANISMS:
                yield f"{listener}.{mechanism.lower()}.sasl.jaas.config", f"{package}.scram.ScramLoginModule required;"

    def _format(self, java: list[str], settings: Path) -> None:
        command = [
            *java,
            "kafka.tools.StorageTool",
            "format",
            f"--cluster-id={self.cluster_id}",
            f"--config={settings}",
        ]
        for name, password in self._users.items():
            command += [f"--add-scram={kind}=[name={name},password={password}]" for kind in SCRAM_MECHANISMS]
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        if done.returncode:
            raise BrokerFailure(f"could not format {self.directory / 'data'}:\n{done.stdout[-2000:]}")

    def _await_answer(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not all(_accepts(port) for port in self._ports.values()) or not self._is_ready():
            if not self.running or time.monotonic() > deadline:
                ending = self.log.read_text(errors="replace")[-2000:]
                raise BrokerFailure(f"the broker did not start; {self.log} ends:\n{ending}")
            time.sleep(0.1)

    def _is_ready(self) -> bool:
        return "broker" not in self._roles or _answers(self._ports["PLAINTEXT"])


def _reserve(port: int) -> socket.socket:
    """Bind a port without listening, so that nothing else is given it while the broker is down."""
    held = socket.socket()
    held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        held.bind((HOST, port))
    except OSError as error:
        held.close()
        raise BrokerFailure(f"cannot listen on {HOST}:{port}: {error.strerror}; choose another with --port") from None
    return held


def _java_escaped(text: str) -> bytes:
    """Spell text as a properties file must: ASCII, with escapes for the rest."""
    units = struct.iter_unpack(">H", text.encode("utf-16-be"))
    return "".join(chr(unit) if unit < 128 else f"\\u{unit:04x}" for (unit,) in units).encode()


def _accepts(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _answers(port: int) -> bool:
    """Ask for metadata (version 1, no topics). A broker that is ready for clients lists itself."""
    request = struct.pack(">hhihi", 3, 1, 0, -1, 0)
    try:
        with socket.create_connection((HOST, port), timeout=5) as probe, probe.makefile("rb") as reply:
            probe.sendall(struct.pack(">i", len(request)) + request)
            _size, _correlation, brokers = struct.unpack(">iii", reply.read(12))
    except (OSError, struct.error):
        return False
    return bool(brokers)


def _serve(directory: Path, port: int) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), Broker(directory, port=port) as broker:
        try:
            print(f"broker: Kafka is on {broker.bootstrap}, with its data in {directory}; Ctrl-C stops it", flush=True)
            broker.wait()
        finally:
            broker.stop()
        raise BrokerFailure(f"the broker ended; see {broker.log}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092, help="0 takes a free one (default: %(default)s)")
    parser.add_argument("--data", type=Path, default=Path(".broker"), help="its folder (default: %(default)s)")
    parser.add_argument("--fetch", action="store_true", help="only download Kafka, and print where it is")
    arguments = parser.parse_args()
    if not 0 <= arguments.port < 2**16:
        parser.error("--port is from 0 to 65535")
    try:
        if arguments.fetch:
            print(fetch())
        else:
            _serve(arguments.data, arguments.port)
    except (BrokerFailure, OSError) as error:
        sys.exit(f"broker: error: {error}")


if __name__ == "__main__":
    main()
