"""The real worker's CPU for each record of other people's formats, from Kafka to a durable graph."""

import io
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.firehose import apart, await_checkpoint, bare_loop, cpu_seconds
from benchmarks.live import PARTITIONS, Site, site, wait_until_applied
from benchmarks.workloads import START_MS, churn, figure, heading
from harness import foreign, other_client
from harness.registry import Registry
from lcdcore.graph.events import INSERT
from stream_app.kafka.settings import KafkaSettings

RECORDS = 300_000
ROUNDS = 2

Writer = Callable[[str, str, int], str | bytes]


def own_json(src: str, dst: str, ts: int) -> str:
    return f'{{"op":"insert","src":"{src}","dst":"{dst}","ts":{ts}}}'


def worker_micros(
    place: Site, prefix: str, write: Writer, records: list[tuple[str, str | bytes]], *flags: str
) -> float:
    """The worker is up and has applied a few edges. The clock runs from the backlog's arrival to its checkpoint."""
    topic = f"{prefix}.edges"
    other_client.create_topic(KafkaSettings(bootstrap=place.bootstrap), topic, PARTITIONS)
    producer = place.producer(**{"transactional.id": prefix, "transaction.timeout.ms": 600_000})
    producer.init_transactions()

    def mark(ts: int) -> None:
        for partition in range(PARTITIONS):
            producer.produce(topic, write("x", "y", ts), partition=partition)

    with place.worker(prefix, "--checkpoint-interval", "1s", "--idle", "1h", *flags) as worker:
        producer.begin_transaction()
        mark(START_MS - 3_600_000)
        producer.commit_transaction()
        wait_until_applied(worker, 1)
        producer.begin_transaction()
        for at, (key, value) in enumerate(records):
            producer.produce(topic, value, key)
            if at % 50_000 == 0:
                producer.flush()
        mark(START_MS + 86_400_000)
        producer.flush()
        cpu = cpu_seconds(worker.pid)
        producer.commit_transaction()
        wait_until_applied(worker, len(records) + PARTITIONS)
        await_checkpoint(worker)
        cpu = cpu_seconds(worker.pid) - cpu
        assert worker.metric("rejects_total") == 0, worker.log
        worker.kill()
    return cpu / len(records) * 1e6


def decoding_loop(bootstrap: str, topic: str, records: int) -> float:
    """aiokafka with the worker's settings, and fastavro with the schema at hand and no look-up of its id."""
    import fastavro

    schema = fastavro.parse_schema(foreign.payment_schema(1))

    def decode(run: list) -> int:
        for record in run:
            fastavro.schemaless_reader(io.BytesIO(record.value[5:]), schema)
        return len(run)

    return bare_loop(bootstrap, topic, records, decode)


def main() -> None:
    edges = [event[1:4] for events in churn(RECORDS) for event in events if event.op == INSERT]
    with site() as place, tempfile.TemporaryDirectory() as folder, Registry(Path(folder)) as registry:
        forms: dict[str, tuple[Writer, list[str]]] = {
            "own": (own_json, []),
            "nested": (foreign.nested_json, foreign.NESTED_FLAGS),
            "debezium": (foreign.debezium_json, foreign.DEBEZIUM_FLAGS),
            "avro": (
                foreign.avro_writer(registry.url, "avro"),
                [*foreign.NESTED_FLAGS, "--schema-registry", registry.url],
            ),
        }
        best = {}
        for name, (write, flags) in forms.items():
            records = [(edge[0], write(*edge)) for edge in edges]
            best[name] = min(worker_micros(place, f"{name}{turn}", write, records, *flags) for turn in range(ROUNDS))
        loop = min(apart(decoding_loop, place.bootstrap, "avro0.edges", len(edges)) for _ in range(ROUNDS))
    heading()
    figure("worker CPU for each record of nested JSON, against our own format", best["nested"], best["own"], "µs", "2")
    figure("the same for Debezium's changes, which are four times as long", best["debezium"], best["own"], "µs")
    figure("the same for Avro, against a loop that only consumes and decodes it", best["avro"], loop, "µs", "1.5")


if __name__ == "__main__":
    main()
