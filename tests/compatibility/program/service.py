"""A worker: its topics, routes and metrics, and the commands that talk to Kafka."""

import json
import sys
import uuid
from pathlib import Path

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from .common import GROUPS, fold, json_lines, print_fields, run, serving, write_windows  # noqa: TID252


def first_record(bootstrap, topic, key=None):
    consumer = Consumer({"bootstrap.servers": bootstrap, "group.id": "unused", "enable.auto.commit": False})
    try:
        numbers = consumer.list_topics(topic, 60).topics[topic].partitions
        consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in numbers])
        while (record := consumer.poll(120)) is not None:
            if key in (None, record.key()):
                return json.loads(record.value())
        raise AssertionError(f"{topic} has no such record")
    finally:
        consumer.close()


def use_routes(worker):
    for path, operations in worker.get("/api/openapi.json")["paths"].items():
        for method, operation in operations.items():
            for detail in [*operation["responses"], *(f"{one['in']} {one['name']}" for one in operation["parameters"])]:
                print(f"route {method} {path} {detail}")
    for path in ("/", "/healthz", "/readyz", "/metrics"):
        with worker.open(path) as answer:
            print(f"answer {path} {answer.status} {answer.headers.get_content_type()}")
    paths = ["status", "watches?q=A0&offset=0&limit=5", "watches/a0", "watches/a0/events?limit=9", "watches/absent"]
    paths += ["watches/a0/graph?community=0", "community?seed=c0&seed=nobody&algorithm=auto&max_size=50"]
    for path in paths:
        with worker.open(f"/api/{path}") as answer:
            print(f"answer /api/{path} {answer.status}")
            print_fields(f"/api/{path.partition('?')[0]}", json.load(answer))
    assert worker.get("/api/community?seed=c0")["members"] == GROUPS["c"]
    assert [watch["id"] for watch in worker.get("/api/watches?q=A0")["watches"]] == ["a0"]
    assert worker.open("/api/watches", "POST", {"seeds": ["b0"], "algorithm": "absent"}).status == 400


def use_event_stream(worker):
    with worker.open("/api/events?watch=b%2F0") as stream:
        events = (json.loads(line[5:]) for line in stream if line.startswith(b"data:"))
        with worker.open("/api/watches", "POST", {"id": "b/0", "seeds": ["b0"]}) as answer:
            assert (answer.status, answer.headers["Location"]) == (201, "watches/b%2F0")
            print_fields("added", json.load(answer))
        assert next(events)["members"] == GROUPS["b"]
        assert worker.open("/api/watches/b%2F0", "DELETE").status == 204
        assert next(events)["type"] == "unwatched"


def print_metrics(worker):
    for family in text_string_to_metric_families(worker.open("/metrics").read().decode()):
        for sample in family.samples:
            if sample.name.startswith("lcdstream_"):
                print(f"metric {family.type} {sample.name}", *(f"{key}={one}" for key, one in sample.labels.items()))


def main(folder, bootstrap):
    prefix = f"p{uuid.uuid4().hex[:12]}"
    kafka = ["--bootstrap", bootstrap, "--topic-prefix", prefix]
    run("watch", "add", "a0", "--tracker", "steady", "--max-size", 100, "--partitions", 2, *kafka)
    run("watch", "add", "d0", "d1", "--id", "pair", *kafka)
    run("watch", "remove", "pair", *kafka)
    print_fields("watch", json_lines(run("watch", "list", *kafka)))
    with serving(folder / "state", *kafka, "--log-format", "json", "--checkpoint-interval", "1s") as worker:
        run("produce", write_windows(folder / "first.jsonl", range(3)), *kafka)
        producer = Producer({"bootstrap.servers": bootstrap})
        producer.produce(f"{prefix}.edges", b"not JSON")
        assert producer.flush(60) == 0
        run("produce", write_windows(folder / "second.jsonl", range(3, 9), "guest"), *kafka)
        worker.wait_for_window(8)
        worker.wait_until(lambda: worker.get("/api/watches/a0")["size"] == 9)
        worker.wait_until(lambda: worker.get("/api/watches/a0")["last_change"] == "grew")
        use_routes(worker)
        use_event_stream(worker)
        print_fields("reject", first_record(bootstrap, f"{prefix}.rejects"))
        print_metrics(worker)
    events = json_lines(run("tail", "--watch", "a0", "--no-follow", *kafka))
    assert fold(events) == {"a0": {*GROUPS["a"], "guest"}}
    assert first_record(bootstrap, f"{prefix}.changes", b"a0") == events[0]
    print_fields("change", events)
    print_fields("edge", first_record(bootstrap, f"{prefix}.edges"))
    state = first_record(bootstrap, f"{prefix}.communities", b"a0")
    print_fields("state", state | {"memory": None})  # The memory was declared private.


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
