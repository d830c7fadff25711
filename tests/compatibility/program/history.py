"""Makes what `test_upgrade.py` starts from: two stores, and topics with a watch under each tracker."""

import json
import sys
from pathlib import Path

from .common import SETTINGS, TRACKERS, run, serving, write_windows  # noqa: TID252

WINDOWS = 9
"""From window 4 on, the first clique has a guest called `early`."""


def main(folder, bootstrap):
    files = [write_windows(folder / "1.jsonl", range(4)), write_windows(folder / "2.jsonl", range(4, WINDOWS), "early")]
    watches = [{"id": name, "seeds": ["a0"], "tracker": name} for name in TRACKERS]
    (folder / "watches.jsonl").write_text("\n".join(map(json.dumps, watches)))
    options = [*SETTINGS, "--watches", folder / "watches.jsonl", "--state", folder / "replay-store"]
    (folder / "replayed.jsonl").write_text("".join(run("replay", file, *options) for file in files))

    kafka = ["--bootstrap", bootstrap]
    for name in TRACKERS:
        run("watch", "add", "a0", "--id", name, "--tracker", name, "--partitions", 2, *kafka)
    run("watch", "add", "b0", "--id", "ended", *kafka)
    with serving(folder / "worker-store", *kafka) as worker:
        for file in files:
            run("produce", file, *kafka)
        worker.wait_for_window(WINDOWS - 1)
        run("watch", "remove", "ended", *kafka)
        worker.wait_until(lambda: "unwatched" in run("tail", "--no-follow", *kafka))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
