"""Edge events as other systems write them. Each writer turns (src, dst, milliseconds) into the value of a record."""

import json

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

NESTED_FLAGS = ["--field", "src=payer.id", "--field", "dst=payee.id", "--field", "time=paid_at"]
DEBEZIUM_FLAGS = ["--envelope", "debezium", "--field", "src=follower", "--field", "dst=followee"]


def payment(src, dst, ts):
    return {"payer": {"id": src, "country": "FR"}, "payee": {"id": dst}, "paid_at": ts, "currency": "EUR"}


def nested_json(src, dst, ts):
    return json.dumps(payment(src, dst, ts), separators=(",", ":"))


def debezium_json(src, dst, ts, op="c"):
    row = {"id": ts, "follower": src, "followee": dst}
    source = {"version": "3.0.0.Final", "connector": "postgresql", "ts_ms": ts, "table": "follows", "snapshot": "false"}
    images = {"before": row, "after": None} if op == "d" else {"before": None, "after": row}
    return json.dumps({**images, "source": source, "op": op, "ts_ms": ts + 300}, separators=(",", ":"))


def payment_schema(version):
    """The second version has times in microseconds, a payee that may be null, and a new field in front."""

    def party(name, *more):
        return {"type": "record", "name": name, "fields": [{"name": "id", "type": "string"}, *more]}

    payee = party("Payee") if version == 1 else ["null", party("Payee")]
    fields = [
        {"name": "payer", "type": party("Payer", {"name": "country", "type": "string"})},
        {"name": "payee", "type": payee},
        {
            "name": "paid_at",
            "type": {"type": "long", "logicalType": f"timestamp-{'millis' if version == 1 else 'micros'}"},
        },
        {"name": "currency", "type": "string"},
    ]
    memo = [{"name": "memo", "type": ["null", "string"], "default": None}] * (version > 1)
    return {"type": "record", "name": "Payment", "fields": memo + fields}


def avro_writer(url, topic, version=1):
    """confluent-kafka's own serializer, which registers the schema."""
    serializer = AvroSerializer(SchemaRegistryClient({"url": url}), json.dumps(payment_schema(version)))
    context = SerializationContext(topic, MessageField.VALUE)
    return lambda src, dst, ts: serializer(payment(src, dst, ts if version == 1 else ts * 1000), context)
