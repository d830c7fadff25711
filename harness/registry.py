"""Apicurio's schema registry on loopback. Run this file to fetch it; it needs only the standard library for that."""

import fcntl
import http.client
import os
import shutil
import socket
import subprocess
import tarfile
import tempfile
import time
from pathlib import Path

VERSION = "2.3.1.Final"
ARTIFACT = f"io.apicurio:apicurio-registry-app:{VERSION}:tar.gz:all"
API = "/apis/ccompat/v6"

_JAVA_FLAGS = ("-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData")
_START_SECONDS = 240


def fetch() -> Path:
    """Return the registry's jar, downloading it with Maven into the user's cache if it is not there."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lcdstream")
    home = cache / f"apicurio-{VERSION}"
    cache.mkdir(parents=True, exist_ok=True)
    with open(cache / "apicurio.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not home.is_dir():
            with tempfile.TemporaryDirectory(dir=cache) as work:
                copy = ["dependency:copy", f"-Dartifact={ARTIFACT}", f"-DoutputDirectory={work}"]
                subprocess.run(["mvn", "--batch-mode", "--quiet", *copy], cwd=work, check=True)
                with tarfile.open(next(Path(work).glob("*.tar.gz"))) as archive:
                    archive.extraction_filter = getattr(tarfile, "data_filter", None)
                    archive.extractall(Path(work, "unpacked"))
                Path(work, "unpacked").rename(home)  # So the folder is whole or absent.
    return next(home.rglob("*-runner.jar"))


class Registry:
    """It keeps its schemas in memory, so a test of an outage cuts it off and does not stop it."""

    def __init__(self, folder: Path) -> None:
        self._log = folder / "registry.log"
        with socket.socket() as free:
            free.bind(("127.0.0.1", 0))
            self.port = free.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}{API}"

    def __enter__(self) -> "Registry":
        home = os.environ.get("JAVA_HOME")
        java = (home and shutil.which("java", path=Path(home, "bin"))) or "java"
        address = ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={self.port}"]
        command = [java, *_JAVA_FLAGS, *address, "-jar", fetch()]
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self._log.parent)
        deadline = time.monotonic() + _START_SECONDS
        while not self._answers():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.__exit__()
                raise RuntimeError(f"the registry did not start:\n{self._log.read_text()[-3000:]}")
            time.sleep(0.25)
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()

    def _answers(self) -> bool:
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        try:
            connection.request("GET", f"{API}/subjects")
            return connection.getresponse().status == 200
        except OSError:
            return False
        finally:
            connection.close()


if __name__ == "__main__":
    fetch()
