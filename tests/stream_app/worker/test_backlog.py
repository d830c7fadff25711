"""A restart with far more in Kafka than the worker's buffers hold."""

import json
import re
from pathlib import Path

from harness.worker.checker import check_run, settle
from harness.worker.rig import PARTITIONS
from harness.worker.story import WINDOW, as_record

WINDOWS = 180
NAME_BYTES = 100


def leave_backlog(rig, ballast):
    """Partition 1 gets three hours of the story, and partition 0 starts at their end. Each gets `ballast` records."""

    def send_ballast(partition, ts, count):
        # Deletes of an absent edge fill the buffers and leave the graph alone.
        value = json.dumps({"op": "delete", "src": "x" * NAME_BYTES, "dst": "y" * NAME_BYTES, "ts": ts}).encode()
        for sent in range(count):
            rig.producer.produce(rig.kafka.edges, value, partition=partition)
            if sent % 5000 == 0 and len(rig.producer) > 50_000:
                rig.producer.flush(60)

    last = rig.story.end + WINDOWS * WINDOW - 1
    send_ballast(0, last, ballast)
    for _ in range(WINDOWS):
        for event in rig.story.next_window():
            rig.producer.produce(rig.kafka.edges, partition=1, **as_record(event))
        send_ballast(1, rig.story.end - 1, ballast // WINDOWS)
    flush = json.dumps({"op": "flush", "ts": last})
    rig.send(rig.kafka.edges, [{"value": flush, "partition": number} for number in range(PARTITIONS)])


def peak_bytes(rig, ballast):
    leave_backlog(rig, ballast)
    worker = rig.start("a", "--checkpoint-interval", "1h")  # Only the number of unsaved events brings one on.
    worker.wait_for(lambda: worker.metric("window_end_timestamp_seconds") * 1000 == rig.story.end, "it caught up")
    assert worker.metric("events_total") > 2 * ballast
    return 1024 * int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{worker.pid}/status").read_text())[1])


def test_memory_stays_flat_with_one_partition_hours_ahead(rig):
    small, large = 1500 * WINDOWS, 7000 * WINDOWS
    rig.watch()
    rig.advance(3)
    rig.start()
    settle(rig)  # It also leaves the kernels compiled, which takes memory of its own.
    peaks = []
    for ballast in small, large:
        rig.running[0].stop()
        peaks.append(peak_bytes(rig, ballast))
    assert peaks[1] - peaks[0] < (large - small) * 2 * NAME_BYTES / 2, "half of what holding the names would take"
    rig.running[0].stop()
    rig.start()
    check_run(rig, exact=True)
