"""Avro records: logical types, damage, and schemas that would let one record stall the worker."""

import io
import json
import random
import uuid
from decimal import Decimal

import fastavro
import pytest

from lcdcore.graph.events import DELETE, INSERT, Event
from stream_app.errors import BadMessage
from stream_app.wire.avro import AvroSchema
from stream_app.wire.decoding import MAX_NESTING, NO_TIME
from stream_app.wire.mapped import MappedDecoder
from stream_app.wire.mapping import Mapping
from tests.stream_app.files.mutations import mutated

DAY = 19_675
T = DAY * 86_400_000
WANTED = {"src", "dst", "ts", "weight", "op", "id"}
HEADER = b"\0\0\0\0\1"


def record_of(name="E", **kinds):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in kinds.items()]}


def framed(schema, record):
    out = io.BytesIO()
    fastavro.schemaless_writer(out, schema, record)
    return HEADER + out.getvalue()


def decoded(schema, *values, **mapping):
    return AvroSchema(json.dumps(schema), [], WANTED).decode(values, MappedDecoder(Mapping(**mapping)))


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ({"type": "int", "logicalType": "date"}, DAY),
        ({"type": "long", "logicalType": "timestamp-millis"}, T),
        ({"type": "long", "logicalType": "local-timestamp-micros"}, T * 1000),
        ({"type": "long", "logicalType": "timestamp-nanos"}, T * 10**6 + 999_999),
        ({"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"}, T * 1000),
        ("long", T // 1000),
    ],
)
def test_a_logical_time_needs_no_unit(kind, value):
    schema = record_of(src="long", dst="string", ts=["null", kind])
    values = [framed(schema, {"src": 1, "dst": "b", "ts": ts}) for ts in (value, None)]
    assert list(decoded(schema, *values, time_unit="s").events) == [Event(INSERT, "1", "b", ts) for ts in (T, NO_TIME)]


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ({"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}, Decimal("12.50")),
        (
            record_of("V", scale="int", value="bytes") | {"connect.name": "io.debezium.data.VariableScaleDecimal"},
            {"scale": 1, "value": b"\x7d"},
        ),
    ],
)
def test_decimals_uuids_lists_and_an_impossible_time_that_is_not_used(kind, value):
    never = {"type": "long", "logicalType": "timestamp-micros"}
    schema = record_of(
        src={"type": "string", "logicalType": "uuid"}, dst={"type": "array", "items": "int"}, weight=kind, until=never
    )
    name = uuid.UUID(int=7)
    events = decoded(schema, framed(schema, {"src": name, "dst": [1, 2], "weight": value, "until": 2**63 - 1})).events
    assert list(events) == [Event(INSERT, str(name), dst, NO_TIME, 12.5) for dst in "12"]


def test_debezium_in_avro():
    row = record_of("Value", src="int", dst="int")
    schema = record_of(before=["null", row], after=["null", "Value"], source=record_of("S", ts_ms="long"), op="string")
    change = {"before": {"src": 1, "dst": 2}, "after": {"src": 1, "dst": 3}, "source": {"ts_ms": T}}
    values = [framed(schema, change | {"op": "u"}), framed(schema, change | {"op": "d", "after": None})]
    events, positions, _ = decoded(schema, *values, envelope="debezium")
    assert list(events) == [Event(DELETE, "1", "2", T), Event(INSERT, "1", "3", T), Event(DELETE, "1", "2", T)]
    assert positions.tolist() == [0, 0, 1]


def test_a_damaged_record_spoils_no_other():
    schema = record_of(src="string", dst="string")
    good = framed(schema, {"src": "a", "dst": "b"})
    damaged = [good[:-1], good + b"x", HEADER, HEADER + b"\xfe" * 9 + b"\1", HEADER + b"\2\xff\2b"]
    events, positions, refused = decoded(schema, good, *damaged, good)
    assert (len(events), positions.tolist()) == (2, [0, 6])
    assert [error.kind for _, error in refused] == ["bad_json"] * 5


def test_the_scanner_agrees_with_fastavro_on_damaged_records():
    def many(items):
        return {"type": "array", "items": items}

    times = [{"type": "long", "logicalType": "timestamp-micros"}, {"type": "int", "logicalType": "date"}]
    money = {"type": "bytes", "logicalType": "decimal", "precision": 40, "scale": 2}
    op = {"type": "enum", "name": "Op", "symbols": ["insert", "delete", "tick"]}
    schema = record_of(
        notes={"type": "map", "values": many(["null", "double", "bytes", "boolean"])},
        src=record_of("Who", rank="float", id=["string", "long", {"type": "fixed", "name": "F", "size": 2}]),
        dst=["int", many("string")],
        ts=["null", *times],
        weight=["null", "float", "double", money],
        op=[op, "boolean"],
    )
    rng = random.Random(0)

    def some_value():
        record = {
            "notes": {"": [None, 0.5, b"x", True][: rng.randrange(5)]} if rng.random() < 0.5 else {},
            "src": {"rank": 1, "id": rng.choice(["Zoë", -(2**40), 2**63 - 1, b"ab"])},
            "dst": rng.choice([7, [], ["a", "b"]]),
            "ts": rng.choice([None, ("long", T * 1000 + 999), ("long", -1500), ("int", DAY)]),
            "weight": rng.choice([None, ("float", 0.1), ("double", -0.1), Decimal("-1.29"), Decimal(10**20)]),
            "op": rng.choice(["insert", "delete", "tick", True, False]),
        }
        body = framed(schema, record)[len(HEADER) :]
        return HEADER + (mutated(body, rng, 2) if rng.random() < 0.5 else body)

    values = [some_value() for _ in range(4000)]
    avro = AvroSchema(json.dumps(schema), [], WANTED)
    mapped = MappedDecoder(Mapping(fields=(("src", "src.id"),), delete_on=("true",)))
    records = list(map(avro.read, values))
    # The scanner does not look inside text that it skips.
    comparable = [at for at, record in enumerate(records) if "Unicode" not in getattr(record, "reason", "")]
    values, records = [values[at] for at in comparable], [records[at] for at in comparable]
    scanned, expected = avro.decode(values, mapped), mapped.from_objects(records)
    assert scanned.positions.tolist() == expected.positions.tolist()
    assert list(scanned.events) == list(expected.events)
    assert 1000 < sum(packed != b"\xc0" for packed in avro._scanner.scan(values)) < len(values) - 1000


def test_a_recursive_schema_is_held_to_the_limit_of_nesting():
    schema = record_of(src="int", dst="int", next=["null", "E"])
    chains = [HEADER + b"\2\4\2" * (length - 1) + b"\2\4\0" for length in (MAX_NESTING, MAX_NESTING + 1, 150_000)]
    events, _, refused = decoded(schema, *chains)
    assert len(events) == 1
    assert [error.kind for _, error in refused] == ["too_large"] * 2


@pytest.mark.parametrize(
    ("schema", "cause"),
    [
        (record_of(x={"type": "array", "items": record_of("Nothing", y="null")}), "array of empty items"),
        (record_of(x="Unknown"), "not valid"),
    ],
)
def test_a_schema_that_cannot_be_used_is_refused(schema, cause):
    with pytest.raises(BadMessage, match=cause):
        AvroSchema(json.dumps(schema), [], ())
