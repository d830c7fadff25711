"""The real contacts of a primary school, through three partitions, against `replay` of the same file."""

import json
from collections import defaultdict

import pytest

from harness import other_client
from harness.commands import flags, lcdstream
from harness.datasets import data_file, rows
from harness.worker.checker import check_published, has_saved
from harness.worker.rig import BRISK, PARTITIONS

SCHOOL = "temporal/primaryschool.csv"
PUPILS = ("1558", "1426")
WINDOW_SECONDS = 1800
SHAPE = ["--window", "30m", "--edge-ttl", "4h"]
COLUMNS = ["--columns", "time,src,dst"]


@pytest.fixture(scope="module")
def contacts():
    return [(int(time), src, dst) for time, src, dst, *_ in rows(SCHOOL)]


@pytest.fixture(scope="module")
def replayed():
    watches = [word for pupil in PUPILS for word in ("--watch", pupil)]
    told = defaultdict(list)
    for line in lcdstream("replay", data_file(SCHOOL), *COLUMNS, *SHAPE, *watches).stdout.splitlines():
        told[json.loads(line)["watch"]].append(line.encode())
    assert all(len(told[pupil]) > 2 for pupil in PUPILS)
    return told


def finish(worker, contacts):
    end = (contacts[-1][0] // WINDOW_SECONDS + 1) * WINDOW_SECONDS * 1000
    worker.wait_for(lambda: has_saved(worker, end), "the last window closed").stop()


def add_watches(kafka):
    for pupil in PUPILS:
        lcdstream("watch", "add", pupil, *flags(kafka))


def test_serve_tells_what_replay_tells(rig, contacts, replayed):
    worker = rig.start(options=[*SHAPE, "--checkpoint-interval", "300ms"])
    add_watches(rig.kafka)
    worker.wait_ready()
    lcdstream("produce", data_file(SCHOOL), *COLUMNS, *flags(rig.kafka))
    worker.wait_for(lambda: worker.metric("events_total") >= len(contacts), "every event was applied")
    finish(worker, contacts)
    assert check_published(rig) == replayed


def test_a_stop_halfway_changes_nothing(rig, contacts, replayed, tmp_path):
    add_watches(rig.kafka)
    cut = contacts[len(contacts) // 2][0] // WINDOW_SECONDS * WINDOW_SECONDS  # Each half ends with a flush.
    for half in [one for one in contacts if one[0] < cut], [one for one in contacts if one[0] >= cut]:
        (tmp_path / "half.csv").write_text("".join(f"{time},{src},{dst}\n" for time, src, dst in half))
        worker = rig.start(options=[*SHAPE, *BRISK])
        lcdstream("produce", tmp_path / "half.csv", *COLUMNS, *flags(rig.kafka))
        finish(worker, half)
    assert check_published(rig) == replayed


def test_another_client_may_send_it_in_any_codec_with_a_stop_mid_window(rig, contacts, replayed):
    rig.send(rig.kafka.watches, [{"key": pupil, "value": json.dumps({"seeds": [int(pupil)]})} for pupil in PUPILS])
    records = [
        {"key": "|".join(sorted((src, dst))), "value": json.dumps({"src": int(src), "dst": dst, "ts": time * 1000})}
        for time, src, dst in contacts
    ]
    flush = json.dumps({"op": "flush", "ts": contacts[-1][0] * 1000})
    records += [{"value": flush, "partition": number} for number in range(PARTITIONS)]
    quarter = len(records) // 4 + 1
    worker = rig.start(options=[*SHAPE, *BRISK])
    for start, codec in zip(range(0, len(records), quarter), ("gzip", "snappy", "lz4", "zstd"), strict=True):
        client = other_client.producer(rig.kafka, {"compression.type": codec, "enable.idempotence": True})
        other_client.send(client, rig.kafka.edges, records[start : start + quarter])
        if codec == "snappy":
            worker.wait_for(lambda first=worker: first.metric("events_total") > 1.5 * quarter, "it was halfway").stop()
            worker = rig.start(options=[*SHAPE, *BRISK])
    finish(worker, contacts)
    assert check_published(rig) == replayed
