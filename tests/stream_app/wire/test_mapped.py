"""Other people's records: paths, values, envelopes, limits, and the fast decoder against the one that defines it."""

import json
import random

import pytest

from lcdcore.graph.events import DELETE, INSERT, Event
from stream_app.errors import BadMessage
from stream_app.wire.decoding import MAX_MESSAGE_BYTES, MAX_NESTING, NO_TIME
from stream_app.wire.mapped import MappedDecoder
from stream_app.wire.mapping import Mapping, parse_fields
from stream_app.wire.records import MAX_LIST

T = 1_700_000_000_000
PAYMENT = "src=payer.id dst=payee.id time=at weight=amount"


def decoder(fields="", **more):
    return MappedDecoder(Mapping(fields=parse_fields(fields.split()), **more))


def read(record, fields="", **more):
    """Return one record's events, or raise why it was refused."""
    value = record if record is None or isinstance(record, bytes) else json.dumps(record).encode()
    events, _, refused = decoder(fields, **more).from_json([value])
    for _, error in refused:
        raise error
    return list(events)


@pytest.mark.parametrize(
    ("fields", "record", "targets"),
    [
        ("src=a.b dst=$.c", {"a": {"b": 1}, "c": "x"}, "x"),
        ("src=a.b dst=c", {"a.b": 1, "c": "x"}, "x"),
        ('src="a.b".id dst=c', {"a.b": {"id": 1.0}, "c": "x"}, "x"),
        ("src=users[0] dst=users.1", {"users": [1, "x"]}, "x"),
        ("dst=to", {"src": 1, "to": ["x", "y", "x"]}, "xy"),
        ("dst=to", {"src": 1, "to": []}, ""),
        ("dst=to[].id", {"src": 1, "to": [{"id": "x"}, {"id": ["y", "z"]}]}, "xyz"),
        ("src=body.a dst=body.to", {"body": '{"a": 1, "to": ["x", "y"]}'}, "xy"),
        ("op=- weight=-", {"src": 1, "dst": "x", "op": "buy", "weight": "2kg"}, "x"),
    ],
)
def test_paths(fields, record, targets):
    assert read(record, fields) == [Event(INSERT, "1", dst, NO_TIME) for dst in targets]


@pytest.mark.parametrize(
    ("value", "unit"),
    [
        (T + 123, None),
        (1_700_000_000.123, "s"),
        ("1700000000.1239", "s"),
        (T * 1000 + 123_999, "us"),
        (T * 10**6 + 123_999_999, "ns"),
        ("2023-11-14T23:13:20.123+01:00", "s"),
        ("2023-11-14 22:13:20.123", None),
        ("2023-11-14 22:13:20.123 UTC", None),
        ("2023-11-14 14:13:20.123 -0800", None),
        ("2023-11-14 23:13:20.123 +0100 CET", None),
        ("2023-11-14T23:13:20.123+01:00[Europe/Paris]", None),
    ],
)
def test_times(value, unit):
    assert read({"src": 1, "dst": 2, "at": value}, "time=at", time_unit=unit)[0].ts == T + 123


@pytest.mark.parametrize(
    ("value", "op"), [(True, DELETE), ("TRUE", DELETE), (False, INSERT), (None, INSERT), (7, DELETE)]
)
def test_delete_on(value, op):
    assert read({"src": 1, "dst": 2, "gone": value}, "op=gone", delete_on=("true", "7"))[0].op == op


GOOD = {"payer": {"id": "a"}, "payee": {"id": "b"}, "at": T}


@pytest.mark.parametrize(
    ("record", "kind", "reason"),
    [
        (GOOD | {"payee": {"name": "b"}}, "bad_field", "`payee.id` is missing.*has payer.id, payee.name, at"),
        (GOOD | {"payee": None}, "bad_field", "`payee.id` is null"),
        ({"payer": {"id": 1}, "payee": {"id": 2}}, "bad_field", "`at` is missing"),
        (GOOD | {"payer": {"id": True}}, "bad_field", "`payer.id` is true"),
        (GOOD | {"payer": {"id": "x" * 257}}, "bad_id", "256"),
        (GOOD | {"payee": {"id": ["b", ""]}}, "bad_id", "empty"),
        (GOOD | {"amount": 0}, "bad_weight", "not zero"),
        (GOOD | {"amount": "BOI="}, "bad_weight", "decimal.handling.mode"),
        (GOOD | {"at": "soon"}, "bad_time", "'soon'"),
        (GOOD | {"at": T * 1000}, "future_time", "--time-unit us"),
        (GOOD | {"op": "refund"}, "bad_field", "--delete-on"),
        (GOOD | {"payee": {"id": list(range(MAX_LIST + 1))}}, "too_large", "limit of 1000"),
        (GOOD | {"x": "x" * MAX_MESSAGE_BYTES}, "too_large", "bytes"),
        (GOOD | {"x": json.loads("[" * MAX_NESTING + "]" * MAX_NESTING)}, "too_large", "nests"),
        ({"schema": {}, "payload": GOOD}, "bad_field", "--envelope connect"),
        ({"op": "c", "after": GOOD}, "bad_field", "--envelope debezium"),
        (b"\0\0\0\0\1x", "bad_json", "--schema-registry"),
        (None, "bad_json", "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_record_that_cannot_be_read_says_why(record, kind, reason):
    with pytest.raises(BadMessage, match=reason) as refusal:
        read(record, PAYMENT)
    assert refusal.value.kind == kind


@pytest.mark.parametrize(
    "pair", ["src", "who=a", "src=", "src=a..b", "src=a.", "src=a[x]", "src=-", "src=dst", 'src="a']
)
def test_a_bad_field_is_refused(pair):
    with pytest.raises(ValueError, match=r"path|role|ROLE|needed"):
        parse_fields([pair])


def change(op, before=None, after=None):
    return {"before": before, "after": after, "source": {"ts_ms": T}, "op": op, "ts_ms": T + 500}


AB, AC = {"id": 1, "u": "a", "v": "b"}, {"id": 1, "u": "a", "v": "c"}
INSERT_AB, DELETE_AB, INSERT_AC = Event(INSERT, "a", "b", T), Event(DELETE, "a", "b", T), Event(INSERT, "a", "c", T)


@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize(
    ("record", "events"),
    [
        (change("c", None, AB), [INSERT_AB]),
        (change("r", None, AB), [INSERT_AB]),
        (change("d", AB), [DELETE_AB]),
        (change("u", AB, AC), [DELETE_AB, INSERT_AC]),
        (change("u", AB, AB | {"v": ["b", "c"]}), [INSERT_AC]),
        (change("u", AB, AB | {"v": None}), [DELETE_AB]),
        (change("u", AB | {"v": None}, AB), [INSERT_AB]),
        (change("u", AB, AB | {"note": "x"}), []),
        (change("u", AB, AB | {"weight": 2}), [INSERT_AB._replace(weight=2)]),
        (change("u", None, AC), [INSERT_AC]),
        (change("c", None, json.dumps(AB)), [INSERT_AB]),
        (change("m"), []),
        (None, []),
    ],
)
def test_debezium_changes(record, events, wrapped):
    record = {"schema": {"type": "struct"}, "payload": record} if wrapped else record
    assert read(record, "src=u dst=after.v", envelope="debezium") == events


def test_a_soft_delete_is_a_delete_when_the_row_changes():
    def events(record):
        return read(record, "src=payload.after.u dst=v op=gone", envelope="debezium", delete_on=("*",))

    live, gone = AB | {"gone": None}, AB | {"gone": "2023-11-14T22:13:20Z"}
    assert events(change("c", None, live)) == events(change("u", gone, live)) == [INSERT_AB]
    assert events(change("u", live, gone)) == [DELETE_AB]


def test_a_change_is_dated_by_the_row_only_when_the_row_has_a_new_time():
    def times(record, path="made"):
        return [event.ts for event in read(record, f"src=u dst=v time={path}", envelope="debezium")]

    old = AB | {"made": 5}
    assert times(change("c", None, old)) == [5]
    assert times(change("d", old)) == [T]
    assert times(change("u", old, AC | {"made": 5})) == [T, T]
    assert times(change("u", old, AC | {"made": 9})) == [9, 9]
    assert times(change("c", None, old), "source.ts_ms") == [T]
    assert times(change("c", None, old), "ts_ms") == [T + 500]


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (change("d", {"id": 1}), "REPLICA IDENTITY FULL"),
        (change("d", {"id": 1, "u": 0, "v": 0}), "REPLICA IDENTITY FULL"),
        (change("t"), "truncated"),
        (AB, "`op` is missing"),
    ],
)
def test_a_change_that_cannot_be_applied_is_refused(record, reason):
    with pytest.raises(BadMessage, match=reason):
        read(record, "src=u dst=v", envelope="debezium")


def test_a_connect_schema_says_what_times_and_decimals_mean():
    fields = [
        {"field": "at", "type": "int64", "name": "io.debezium.time.MicroTimestamp"},
        {
            "field": "sum",
            "type": "bytes",
            "name": "org.apache.kafka.connect.data.Decimal",
            "parameters": {"scale": "2"},
        },
    ]
    row, expected = {"src": "a", "dst": "b", "at": T * 1000, "sum": "BOI="}, [INSERT_AB._replace(weight=12.5)]
    assert read({"schema": {"fields": fields}, "payload": row}, "time=at weight=sum", envelope="connect") == expected
    record = {"schema": {"fields": [{"field": "after", "fields": fields}]}, "payload": change("c", None, row)}
    assert read(record, "time=at weight=sum", envelope="debezium") == expected


USUAL = {"u": ["a", "Zoë"], "v": [7, 8], "at": [T // 1000], "w": [1.5, 2], "do": ["add", "gone"]}
ODD = [
    None,
    True,
    0,
    1,
    -1.5,
    2.0,
    1e300,
    10**30,
    "",
    "7",
    "tick",
    "2024-01-01T00:00:00Z",
    [],
    [1, "1"],
    ["a", "b"],
    "a; b;",
    {"string": "a"},
    {"x": 1},
]


def some_record(rng, envelope, oddness):
    def row():
        values = {name: rng.choice(ODD if rng.random() < oddness else usual) for name, usual in USUAL.items()}
        values = {name: value for name, value in values.items() if rng.random() > oddness / 4}
        return {"by": {"u": values.pop("u")}, **values} if "u" in values else values

    if envelope == "debezium":
        record = change(rng.choice("ccrdu"), rng.choice([None, row()]), row())
        record["source"]["ts_ms"] = rng.choice(ODD) if rng.random() < oddness else T
        return rng.choice([record, {"schema": None, "payload": record}])
    return {"schema": {}, "payload": row()} if envelope else row()


@pytest.mark.parametrize("unit", ["s", "us"])
@pytest.mark.parametrize("envelope", [None, "connect", "debezium"])
def test_a_record_means_the_same_whatever_it_is_decoded_with(envelope, unit):
    rng = random.Random(1)
    mapped = decoder(
        "src=by.u dst=v time=at weight=w op=do",
        delete_on=("gone", "true"),
        envelope=envelope,
        time_unit=unit,
        split=";",
    )
    for _ in range(400):
        oddness = rng.choice([0, 0.05, 0.3])
        records = [some_record(rng, envelope, oddness) for _ in range(rng.choice([1, 2, 20]))]
        expected, kinds = [], []
        for position, record in enumerate(records):
            try:
                expected += [(position, event) for event in mapped.mapper.events(record)]
            except BadMessage as error:
                kinds.append((position, error.kind))
        texts = [json.dumps(record).encode() for record in records]
        for events, positions, refused in (mapped.from_json(texts), mapped.from_objects(records)):
            assert list(zip(positions.tolist(), events, strict=True)) == expected, records
            assert [(position, error.kind) for position, error in refused] == kinds
