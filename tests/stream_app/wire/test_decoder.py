"""The decoder of edge events: each reason for a reject, the limits, and the compiled scanner against the full path."""

import json
import random

import numpy as np
import pytest

from lcdcore.graph.events import INSERT, OP_NAMES, Event
from stream_app.errors import REJECT_KINDS, BadMessage
from stream_app.wire.decoding import MAX_MESSAGE_BYTES, MAX_NESTING, decode_edge, decode_edges
from stream_app.wire.scanner import scan_edges
from stream_app.wire.units import LATEST_MS
from tests.stream_app.files.mutations import mutated

GOOD = b'{"src":"a","dst":"b","ts":5}'
REJECTS = {
    "bad_json": [None, b"", b"{", GOOD + b"x", GOOD + GOOD, b'{"src":"\xff","dst":"b"}', b'{"src":1,"dst":2}\0'],
    "too_large": [b" " * MAX_MESSAGE_BYTES + GOOD, b"[" * 100_000],
    "bad_field": [b"[]", b'{"src":"a"}', b'{"src":true,"dst":1}', b'{"src":1.5,"dst":1}', b'{"op":"upsert"}'],
    "bad_id": [b'{"src":"","dst":1}', b'{"src":1,"dst":"%s"}' % (b"x" * 257)],
    "bad_weight": [b'{"src":1,"dst":2,"weight":%s}' % weight for weight in (b"0", b"-0.0", b"1e999", b'"2"')],
    "bad_time": [b'{"src":1,"dst":2,"ts":%s}' % ts for ts in (b'"soon"', b'"2024-01-01T00:00:00"', b"-1e18")],
    "future_time": [b'{"src":1,"dst":2,"ts":%s}' % ts for ts in (b"1001", b"1e30", b'"2024-01-01T00:00:00Z"')],
}


# A watch is refused by the engine, which knows the algorithms.
@pytest.mark.parametrize("kind", [kind for kind in REJECT_KINDS if kind != "bad_watch"])
def test_a_bad_record_is_refused_with_its_kind_and_spoils_no_other(kind):
    for record in REJECTS[kind]:
        events, positions, refused = decode_edges([GOOD, record, GOOD], None, 1000)
        assert list(events) == [Event(INSERT, "a", "b", 5)] * 2
        assert positions.tolist() == [0, 2]
        assert [(position, error.kind) for position, error in refused] == [(1, kind)], record


def with_extra(value):
    return b'{"src":1,"dst":2,"ts":5,"x":%s}' % value


def test_the_limits_are_exact():
    room = MAX_MESSAGE_BYTES - len(with_extra(b'""'))
    within = [b'"%s"' % (b"x" * room), b"[" * (MAX_NESTING - 1) + b"]" * (MAX_NESTING - 1), b'"\\"%s"' % (b"[" * 99)]
    beyond = [b'"%s"' % (b"x" * (room + 1)), b"[" * MAX_NESTING + b"]" * MAX_NESTING]
    events, _, refused = decode_edges([with_extra(value) for value in within + beyond], None, 1000)
    assert len(events) == len(within)
    assert [(position, error.kind) for position, error in refused] == [(3, "too_large"), (4, "too_large")]


def test_an_event_with_no_time_takes_its_record_time():
    decoded = decode_edges([b"{", b'{"src":1,"dst":2}', GOOD], np.array([10, 20, 30]), np.array([0, 0, 5]))
    assert decoded.events.ts.tolist() == [20, 5]


@pytest.mark.parametrize("scale", [1000, 1_000_000])
def test_a_kafka_timestamp_in_a_finer_unit_does_not_get_past_the_limit(scale):
    now, hour = 1_700_000_000_000, 3_600_000
    records = [b'{"src":1,"dst":2}', *(b'{"src":1,"dst":2,"ts":%d}' % ts for ts in (now + hour, now + hour + 1))]
    stamps = np.full(3, now * scale)
    events, _, refused = decode_edges(records, stamps, stamps + hour)
    assert events.ts.tolist() == [now + hour]
    assert [(position, error.kind) for position, error in refused] == [(0, "future_time"), (2, "future_time")]
    assert "Kafka timestamps count milliseconds" in refused[0][1].reason


def some_record(rng):
    names = ["ann", "007", 7, -3, 0, 10**14, 2**70, "Zoë", "x" * 256]
    fields = [
        ("op", rng.choice(OP_NAMES)),
        ("src", rng.choice(names)),
        ("dst", rng.choice(names)),
        ("ts", rng.choice([0, -1, 1_700_000_000_000, 1.5, "2024-01-01T00:00:00Z"])),
        ("weight", rng.choice([1, -2, round(rng.uniform(-9, 9), rng.randrange(17))])),
        (rng.choice(["x", "srcs", "a_long_key"]), rng.choice(["y", 3, 0.5])),
    ]
    chosen = dict(rng.sample(fields, rng.randint(4, 6)))
    return json.dumps(chosen, ensure_ascii=False, separators=rng.choice([(",", ":"), (", ", ": ")])).encode()


@pytest.mark.parametrize("seed", range(3))
def test_the_scanner_agrees_with_the_full_decoder_on_damaged_records(seed):
    rng = random.Random(seed)
    records = [mutated(some_record(rng), rng, 2) if rng.random() < 0.9 else some_record(rng) for _ in range(15_000)]
    expected, kinds = [], []
    for position, record in enumerate(records):
        try:
            expected.append((position, decode_edge(record)))
        except BadMessage as error:
            kinds.append((position, error.kind))
    events, positions, refused = decode_edges(records, None, LATEST_MS)
    assert list(zip(positions.tolist(), events, strict=True)) == expected
    assert [(position, error.kind) for position, error in refused] == kinds
    assert 500 < scan_edges(records)[1].sum() < len(expected)
