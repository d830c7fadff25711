"""A plain story, and the means to run commands on it."""

import contextlib
import itertools
import json
import signal
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request

LCDSTREAM = [sys.executable, "-m", "stream_app"]
TRACKERS = ("steady", "fresh", "warm", "incl", "devdynap")
WINDOW = 60_000
START = 1_700_000_040_000
SETTINGS = ["--window", "1m", "--edge-ttl", "3m"]
GROUPS = {letter: [f"{letter}{number}" for number in range(8)] for letter in "abcd"}


def pairs(*guests):
    """Four cliques of eight in a ring, with guests in the first."""
    groups = [[*GROUPS["a"], *guests], GROUPS["b"], GROUPS["c"], GROUPS["d"]]
    ring = [("a7", "b6"), ("b7", "c6"), ("c7", "d6"), ("d7", "a6")]
    return [pair for group in groups for pair in itertools.combinations(group, 2)] + ring


def write_windows(path, windows, *guests):
    """Write a file in which each of these windows renews every edge. A flush closes the last."""
    events = [{"src": u, "dst": v, "ts": START + window * WINDOW} for window in windows for u, v in pairs(*guests)]
    events.append({"op": "flush", "ts": events[-1]["ts"]})
    path.write_text("".join(json.dumps(event) + "\n" for event in events))
    return path


def run(*arguments, status=0, **settings):
    done = subprocess.run([*LCDSTREAM, *map(str, arguments)], capture_output=True, text=True, **settings)
    assert done.returncode == status, done.stderr
    return done.stdout


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def fold(events):
    """Return the members of each watch's seed community, checking that its events follow one from another."""
    latest, members, seeded = {}, {}, {}
    for event in events:
        watch, key = event["watch"], (event["watch"], event["community"])
        assert (event["seq"], event["id"]) == (latest.get(watch, 0) + 1, f"{watch}:{event['seq']}"), event
        latest[watch] = event["seq"]
        members[key] = members.get(key, set()) - set(event["left"]) | set(event["joined"])
        assert (sorted(members[key]), len(members[key])) == (event["members"], event["size"]), event
        if event["has_seed"]:
            seeded[watch] = members[key]
    return seeded


def print_fields(name, value):
    """Print the path and JSON type of everything in a message."""
    if isinstance(value, dict):
        for key, inner in value.items():
            print_fields(f"{name}.{key}", inner)
    elif isinstance(value, list):
        print(f"field {name} list")
        for inner in value:
            print_fields(f"{name}[]", inner)
    elif value is not None:
        print(f"field {name} {type(value).__name__}")


class Worker:
    def __init__(self, process, address):
        self._process, self._address = process, address
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def open(self, path, method="GET", body=None):
        data, headers = body and json.dumps(body).encode(), {"Content-Type": "application/json"}
        try:
            return self._opener.open(urllib.request.Request(self._address + path, data, headers, method=method))
        except urllib.error.HTTPError as refusal:
            return refusal

    def get(self, path):
        with self.open(path) as answer:
            return json.load(answer)

    def wait_until(self, condition):
        deadline = time.monotonic() + 400
        while True:
            with contextlib.suppress(urllib.error.URLError):
                if condition():
                    return
            assert self._process.poll() is None, "the worker ended"
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.1)

    def wait_for_window(self, number):
        self.wait_until(lambda: self.get("/api/status")["window_end"] == START + (number + 1) * WINDOW)


@contextlib.contextmanager
def serving(state, *arguments):
    """Run a worker until the block ends, then stop it as a service manager would."""
    with socket.socket() as held:  # Bound but not listening, so that nothing else is given the port.
        held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        held.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{held.getsockname()[1]}"
        options = ["--state", str(state), "--http", address, "--idle", "1h", "--threads", "1", *SETTINGS, *arguments]
        with subprocess.Popen([*LCDSTREAM, "serve", *options]) as process:
            try:
                worker = Worker(process, f"http://{address}")
                worker.wait_until(lambda: worker.open("/readyz").status == 200)
                yield worker
            finally:
                process.send_signal(signal.SIGTERM)
        assert process.returncode == 0
