"""Edge events from a table: CSV, TSV or space-separated."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lcdcore.compiled.arrays import Bytes, Int64s
from lcdcore.graph.events import DELETE, DELETE_NODE, INSERT, EventBatch
from lcdcore.graph.names import MAX_NAME_BYTES, Names, pack_strings
from stream_app.files.notices import FileNotices
from stream_app.files.options import SKIP, FileOptions
from stream_app.files.ordering import in_time_order
from stream_app.files.progress import ProgressBar
from stream_app.files.table.cells import BROKEN_CELL, COMMENT, OPEN_QUOTE, WRAPPED, Cells, Dialect, find_words, split
from stream_app.files.table.dates import is_clock
from stream_app.files.table.guess import mostly
from stream_app.files.table.layout import Layout, find_layout
from stream_app.files.table.sample import SAMPLE_ROWS, take_sample
from stream_app.files.table.values import Faults, ValueReader, read_ops
from stream_app.files.text.lines import Block
from stream_app.files.text.source import CHUNK_BYTES

_HOPELESS = 10_000  # After so many bad lines and no good one, the columns are wrong.


def read_table(
    blocks: Iterator[Block], options: FileOptions, notices: FileNotices, bar: ProgressBar, latest: int, static: bool
) -> Iterator[EventBatch]:
    blocks = _gathered(blocks)
    first = next(blocks)
    layout = find_layout(take_sample(first, options, notices), options, notices, static)
    batches = _TableReader(layout, options, notices, latest).batches(itertools.chain([first], blocks))
    if "time" in layout.roles:
        return in_time_order(batches, notices, bar)
    if not static:
        notices.note("time", "there is no time column, so all events fall in one window, at time 0; see --columns")
    return batches


def _gathered(blocks: Iterator[Block]) -> Iterator[Block]:
    """Join a pipe's small blocks, so that what the sample shows does not depend on how the bytes arrived."""
    held: list[Block] = []
    size = lines = 0
    for block in blocks:
        held.append(block)
        size += len(block.data)
        lines += block.data.count(b"\n")
        if size >= (CHUNK_BYTES * 3 // 4 if lines > SAMPLE_ROWS else 8 * CHUNK_BYTES):
            yield Block(held[0].first_line, b"".join(block.data for block in held))
            held, size, lines = [], 0, 0
    if held:
        yield Block(held[0].first_line, b"".join(block.data for block in held))


class _TableReader:
    def __init__(self, layout: Layout, options: FileOptions, notices: FileNotices, latest: int) -> None:
        self._layout = layout
        self._notices = notices
        self._dialect = Dialect(ord(layout.delimiter), options.comments)
        self._values = ValueReader(layout, options, notices, latest)
        self._wanted = [at for at, role in enumerate(layout.roles) if role != SKIP]
        if layout.roles.count("time") == 2:
            self._wanted.sort(key=lambda at: mostly(is_clock, layout.columns[at]))  # The date comes first.
        self._roles = [layout.roles[at] for at in self._wanted]

    def batches(self, blocks: Iterator[Block]) -> Iterator[EventBatch]:
        count = 0
        for cells, first_line in self._split(blocks):
            events = self._events(cells, first_line)
            count += len(events)
            if len(events):
                yield events
            elif not count and self._notices.bad_lines > _HOPELESS:
                break
        advice = f"; its columns were read as {','.join(self._layout.roles)}, which --columns can change"
        self._notices.finish(count, "events", advice)

    def _split(self, blocks: Iterator[Block]) -> Iterator[tuple[Cells, int]]:
        rest = b""
        for block in blocks:
            first_line = block.first_line - rest.count(b"\n")
            data = rest + block.data
            cells, rest = split(data, self._dialect, self._wanted, False)
            yield cells, first_line
        if rest:
            first_line += data.count(b"\n") - rest.count(b"\n")
            yield split(rest, self._dialect, self._wanted, True)[0], first_line

    def _events(self, cells: Cells, first_line: int) -> EventBatch:
        lines = cells.line + first_line
        self._note_doubts(cells, lines)
        rows = np.flatnonzero((cells.kind != COMMENT) & (lines >= self._layout.first_line))
        rows = self._without_headers(cells, rows)
        faults = Faults(lines[rows])
        self._check_shape(cells, rows, faults)
        op: Bytes = np.full(len(rows), INSERT, np.uint8)
        ts, weight = np.zeros(len(rows), np.int64), np.ones(len(rows))
        if "op" in self._roles:
            op = read_ops(self._column(cells, "op", rows), faults)
        src = self._end(cells, "src", rows, op <= DELETE_NODE, faults)
        dst = self._end(cells, "dst", rows, op <= DELETE, faults)
        if "time" in self._roles:
            ts = self._values.times(self._column(cells, "time", rows), faults)
        if "weight" in self._roles:
            weight = self._values.weights(self._column(cells, "weight", rows), op == INSERT, faults)
        events = EventBatch(op, src, dst, ts, weight)
        for row in sorted(faults.reasons):
            self._notices.bad_line(int(faults.lines[row]), faults.reasons[row])
        return events.take(np.delete(np.arange(len(rows)), list(faults.reasons))) if faults.reasons else events

    def _column(self, cells: Cells, role: str, rows: Int64s) -> Names:
        parts = [cells.column(slot, rows) for slot, other in enumerate(self._roles) if other == role]
        if len(parts) == 1:
            return parts[0]
        return pack_strings([" ".join(pair).strip() for pair in zip(*(part.tolist() for part in parts), strict=True)])

    def _end(self, cells: Cells, role: str, rows: Int64s, needed: NDArray[np.bool_], faults: Faults) -> Names:
        cells.spans[self._roles.index(role), rows[~needed]] = 0
        names = self._column(cells, role, rows)
        lengths = names.lengths()
        unfit = needed & ((lengths == 0) | (lengths > MAX_NAME_BYTES))
        faults.add_cells(unfit, names, role, f"is longer than the limit of {MAX_NAME_BYTES} bytes")
        return names

    def _check_shape(self, cells: Cells, rows: Int64s, faults: Faults) -> None:
        faults.add(cells.kind[rows] == OPEN_QUOTE, "a quote is not closed at the end of its cell")
        faults.add(cells.kind[rows] == BROKEN_CELL, "a quoted cell runs over the end of the line, into the next")
        if width := self._layout.width:
            reason = f"it has more than the table's {width} columns; quote a cell that holds the delimiter"
            faults.add(cells.filled[rows] > width, f"{reason}, or end --columns with - to ignore the rest")

    def _without_headers(self, cells: Cells, rows: Int64s) -> Int64s:
        """Drop repeats of the header, which joined files have at each seam."""
        headings = self._layout.headings
        repeats = rows if max(self._wanted) < len(headings) else rows[:0]
        for slot, at in enumerate(self._wanted):
            if len(repeats):
                heading = pack_strings([headings[at].encode().lower().decode()])
                repeats = repeats[find_words(cells.column(slot, repeats), heading) == 0]
        return np.setdiff1d(rows, repeats, assume_unique=True) if len(repeats) else rows

    def _note_doubts(self, cells: Cells, lines: Int64s) -> None:
        """Say so where lines are passed over that could have been meant as events."""
        for line in lines[cells.kind == WRAPPED][:1].tolist():
            self._notices.note("wrapped", "a quoted cell runs over several lines, which are read as one row", line)
        if 0 not in self._wanted or self._layout.roles[0] not in ("src", "dst"):
            return
        shaped = np.flatnonzero((cells.kind == COMMENT) & (cells.width == len(self._layout.columns)))
        for line, cell in zip(
            lines[shaped].tolist(), cells.column(self._wanted.index(0), shaped).tolist(), strict=True
        ):
            is_header = cell[1:] in self._layout.headings
            if cell[1:2].isalnum() and not is_header:
                message = f"skipped as a comment; if names start with {cell[0]}, pass --no-comments"
                return self._notices.note("comment", message, line)
