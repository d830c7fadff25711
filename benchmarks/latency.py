"""From the event that closes a window to its changes at a `read_committed` consumer, with ten million edges."""

import json
import time

import numpy as np
from confluent_kafka import OFFSET_END, Consumer, TopicPartition

from benchmarks.closes import CHANGED, EDGES, WATCHES
from benchmarks.live import PARTITIONS, send, send_flush, site, wait_until_applied
from benchmarks.workloads import EDGES_PER_NODE, PREFIX, START_MS, batch_of, churn, heading, plain_figure
from lcdcore.events import INSERT
from stream_app.event_text import events_to_json_lines

WINDOWS = 200


def main() -> None:
    rng = np.random.default_rng(0)
    nodes = EDGES // EDGES_PER_NODE
    seeds = rng.choice(nodes, WATCHES, replace=False)
    with site() as place, place.worker("lcd", "--idle", "1h") as worker:
        producer = place.producer(**{"linger.ms": 0})
        wait_until_applied(worker, send(place.producer(), "lcd", churn(EDGES, deleted=0)))
        for seed in seeds:
            producer.produce("lcd.watches", json.dumps({"seeds": [f"{PREFIX}{seed}"]}), f"{PREFIX}{seed}")
        producer.flush()
        worker.wait_for(lambda: worker.metric("changes_total") >= 0.99 * WATCHES, "the communities formed")
        consumer = Consumer({"bootstrap.servers": place.bootstrap, "group.id": "timer", "fetch.wait.max.ms": 5})
        consumer.assign([TopicPartition("lcd.changes", partition, OFFSET_END) for partition in range(PARTITIONS)])
        consumer.poll(2)
        delays = []
        for window in range(WINDOWS + 5):
            # One of the changed edges takes a watched seed's community a sure new member: a node with no other tie.
            ts = START_MS + 10**6 + 1000 * window
            src, dst = rng.integers(nodes, size=(2, CHANGED))
            src[0], dst[0] = seeds[window], nodes + window
            for line in events_to_json_lines(batch_of(INSERT, src, dst, ts)).splitlines():
                producer.produce("lcd.edges", line)
            producer.flush()
            started = time.perf_counter()
            send_flush(producer, "lcd", ts)
            while (record := consumer.poll(30)) and json.loads(record.value())["window_end"] <= ts:
                pass
            assert record, f"window {window} brought no change"
            delays.append(1000 * (time.perf_counter() - started))
            time.sleep(0.1)
        consumer.close()
    heading()
    median, worst = np.percentile(delays[5:], [50, 99])
    plain_figure(f"closing event to published change, {WINDOWS} windows", f"p50 {median:.0f} ms, p99 {worst:.0f} ms")


if __name__ == "__main__":
    main()
