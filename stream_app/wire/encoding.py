"""A batch of events as JSON Lines or as rows of a table, built a column at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Bytes, Int64s
from lcdcore.compiled.jit import kernel
from lcdcore.graph.events import DELETE, DELETE_NODE, INSERT, OP_NAMES, EventBatch
from lcdcore.graph.names import Names, pack_integers, pack_strings
from stream_app.wire.messages import encode

TABLE_HEADER = b"time\tsrc\tdst\top\n"


class _Column(NamedTuple):
    """Line `i` takes piece number `picks[i]`."""

    pieces: Names
    picks: Int64s


def events_to_json_lines(batch: EventBatch, *, integer_ids: bool = False) -> bytes:
    """Return one edge message a line. A weight of 1 is left out.

    Pass `integer_ids` only if every name is a decimal integer: they are then written without quotes.
    """
    quote = "" if integer_ids else '"'
    ops = batch.op.astype(np.int64)
    openings, middles, closings = [], [], []
    for op, name in enumerate(OP_NAMES):
        has_src, has_dst = op in (INSERT, DELETE, DELETE_NODE), op in (INSERT, DELETE)
        openings.append(f'{{"op":"{name}"' + (f',"src":{quote}' if has_src else ""))
        middles.append(f'{quote},"dst":{quote}' if has_dst else "")
        closings.append((quote if has_src else "") + ',"ts":')
    weights, weight_picks = np.unique(batch.weight, return_inverse=True)
    endings = ["}\n" if weight == 1 else f',"weight":{weight!r}}}\n' for weight in weights.tolist()]
    return _lines(
        _Column(pack_strings(openings), ops),
        _each(_escaped(batch.src)),
        _Column(pack_strings(middles), ops),
        _each(_escaped(batch.dst)),
        _Column(pack_strings(closings), ops),
        _each(pack_integers(batch.ts)),
        _Column(pack_strings(endings), weight_picks),
    )


def edge_rows(batch: EventBatch) -> bytes:
    """Return the two ends of each event, with a tab between. No name may hold a tab or a line end."""
    return _lines(_each(batch.src), _same("\t", batch), _each(batch.dst), _same("\n", batch))


def event_rows(batch: EventBatch) -> bytes:
    """Return rows under `TABLE_HEADER`, with times in seconds. The same holds for names, and no time is negative."""
    seconds, milliseconds = np.divmod(batch.ts, 1000)
    return _lines(
        _each(pack_integers(seconds)),
        _Column(pack_strings([f".{part:03}\t" for part in range(1000)]), milliseconds),
        _each(batch.src),
        _same("\t", batch),
        _each(batch.dst),
        _Column(pack_strings([f"\t{name}\n" for name in OP_NAMES]), batch.op.astype(np.int64)),
    )


def _each(pieces: Names) -> _Column:
    return _Column(pieces, np.arange(pieces.size))


def _same(piece: str, batch: EventBatch) -> _Column:
    return _Column(pack_strings([piece]), np.zeros(len(batch), np.int64))


def _escaped(names: Names) -> Names:
    text = names.used_text()
    if not ((text < ord(" ")) | (text == ord('"')) | (text == ord("\\"))).any():
        return names
    return pack_strings([encode(name).decode()[1:-1] for name in names.tolist()])


def _lines(*columns: _Column) -> bytes:
    lengths = _line_lengths(columns)
    cursors = np.cumsum(lengths) - lengths
    text = np.empty(lengths.sum(), np.uint8)
    for column in columns:
        _append(column.pieces, column.picks, text, cursors)
    return text.tobytes()


def _line_lengths(columns: Sequence[_Column]) -> Int64s:
    lengths = np.zeros(len(columns[0].picks), np.int64)
    for column in columns:
        lengths += column.pieces.lengths()[column.picks]
    return lengths


@kernel
def _append(pieces: Names, picks: Int64s, text: Bytes, cursors: Int64s) -> None:
    for line in range(len(picks)):
        cursor = cursors[line]
        for at in range(pieces.bounds[picks[line]], pieces.bounds[picks[line] + 1]):
            text[cursor] = pieces.text[at]
            cursor += 1
        cursors[line] = cursor
