"""The warnings about a stream that looks misread, as its records arrive one at a time."""

import json

import numpy as np
import pytest

from stream_app.wire.decoding import in_time
from stream_app.wire.mapped import MappedDecoder
from stream_app.wire.mapping import Mapping
from stream_app.worker.input.stream_check import StreamCheck

T = 1_700_000_000_000
ROW = {"src": "ann", "dst": "bob", "deleted_at": None}


def warnings(runs, **mapping):
    decoder = MappedDecoder(Mapping(**mapping))
    check = StreamCheck("theirs", decoder.mapper, decoder.parse, False)
    for run in runs:
        values = [json.dumps(record).encode() for record in run]
        check.note(values, in_time(decoder.from_json(values), len(values), np.full(len(values), T), 2 * T))
    return check.warnings


@pytest.mark.parametrize(
    ("before", "after", "said"),
    [
        (ROW, ROW | {"deleted_at": T}, "--field op=deleted_at --delete-on '*'"),
        (None, ROW, "REPLICA IDENTITY FULL"),
        ({"id": 1}, ROW, "REPLICA IDENTITY FULL"),
        (ROW, ROW | {"dst": "cy"}, None),
    ],
)
def test_a_debezium_update_that_should_delete_and_does_not(before, after, said):
    found = warnings([[{"op": "u", "before": before, "after": after, "ts_ms": T}]] * 3, envelope="debezium")
    assert [said in warning for warning in found] == [True] * bool(said)


@pytest.mark.parametrize(
    ("runs", "said"),
    [
        ([[ROW], [ROW | {"dst": "b@x.org;c@x.org"}]], "--split ';'"),
        ([[ROW], [ROW | {"src": "Bob"}]], "are two nodes"),
        ([[ROW | {"ts": T}, ROW | {"ts": T // 1000}]], "in another unit"),
        ([[ROW | {"ts": 202401310930}, ROW | {"ts": 202401310931}]], "years or dates"),
    ],
)
def test_ids_and_times_that_are_in_doubt(runs, said):
    (warning,) = warnings(runs * 3)
    assert said in warning
