"""From the event that closes a window to its changes at a `read_committed` consumer, with ten million edges."""

import json
import time

import numpy as np
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from benchmarks.closes import CHANGED, EDGES
from benchmarks.live import PARTITIONS, send, send_flush, site, wait_until_applied
from benchmarks.workloads import EDGES_PER_NODE, PREFIX, START_MS, batch_of, churn, heading, plain_figure
from lcdcore.graph.events import INSERT
from stream_app.wire.encoding import events_to_json_lines

WATCHES, WINDOWS = 10_000, 200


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
        consumer.assign([TopicPartition("lcd.changes", partition, OFFSET_BEGINNING) for partition in range(PARTITIONS)])
        members = {}
        while record := consumer.poll(3):
            members[record.key().decode()] = json.loads(record.value())["members"]
        delays, before = [], worker.metric("watches_refreshed_total")
        for window in range(WINDOWS + 5):
            # Ten of the changed edges tie a new node into a watched community, so that each window has a change.
            ts = START_MS + 10**6 + 1000 * window
            src, dst = rng.integers(nodes, size=(2, CHANGED))
            hosts = [int(name.removeprefix(PREFIX)) for name in members[f"{PREFIX}{seeds[window]}"][:10]]
            src[: len(hosts)], dst[: len(hosts)] = hosts, nodes + window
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
        producer.close()
        refreshed = (worker.metric("watches_refreshed_total") - before) / len(delays)
    heading()
    median, worst = np.percentile(delays[5:], [50, 99])
    name = f"closing event to published change, {WINDOWS} windows of {refreshed:,.0f} refreshes"
    plain_figure(name, f"p50 {median:.0f} ms, p99 {worst:.0f} ms")


if __name__ == "__main__":
    main()
