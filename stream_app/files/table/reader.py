"""Edge events from a table: CSV, TSV or space-separated."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lcdcore.compiled.arrays import Bytes, Int64s
from lcdcore.graph.events import DELETE, DELETE_NODE, INSERT, EventBatch
from lcdcore.graph.names import MAX_NAME_BYTES, Names, pack_strings
from stream_app.files.ids import KEEP, holds_fractions, mended, no_value, note_doubtful_ids
from stream_app.files.notices import FileNotices, quoted
from stream_app.files.options import SKIP, FileOptions
from stream_app.files.ordering import in_time_order
from stream_app.files.progress import ProgressBar
from stream_app.files.table.cells import BROKEN_CELL, COMMENT, OPEN_QUOTE, WRAPPED, Cells, Dialect, find_words, split
from stream_app.files.table.dates import is_clock
from stream_app.files.table.graph_formats import as_plain_table
from stream_app.files.table.guess import mostly
from stream_app.files.table.layout import Layout, find_layout
from stream_app.files.table.sample import SAMPLE_ROWS, take_sample
from stream_app.files.table.values import Faults, ValueReader, read_ops
from stream_app.files.text.lines import Block
from stream_app.files.text.source import CHUNK_BYTES
from stream_app.wire.doubts import stray_advice
from stream_app.wire.misreading import delete_advice, may_mark_deletes, unlisted_delete_advice
from stream_app.wire.values import op_text, split_list

_HOPELESS = 10_000  # After so many bad lines and no good one, the columns are wrong.
_MOST_SUSPECTS, _MOST_MARKS = 4, 100


def read_table(
    blocks: Iterator[Block], options: FileOptions, notices: FileNotices, bar: ProgressBar, latest: int, static: bool
) -> Iterator[EventBatch]:
    if options.envelope:
        raise notices.error(f"--envelope {options.envelope} is for JSON and Avro records, and this is a table")
    blocks = _gathered(blocks)
    blocks, options = as_plain_table(next(blocks), blocks, options, notices)
    first = next(blocks)
    layout = find_layout(take_sample(first, options, notices), options, notices, static)
    batches = _TableReader(layout, options, notices, latest, static).batches(itertools.chain([first], blocks))
    if "time" in layout.roles:
        return in_time_order(batches, notices, bar)
    if not static:
        notices.note(
            "time", "there is no time column, so all events fall in one window, at time 0; see --columns or --field"
        )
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


def _suspects(layout: Layout, options: FileOptions) -> list[int]:
    """Return the unused columns that may mark deletes: by their heading, or since they hold a few words."""
    if "op" in dict(options.fields) or options.delete_on:
        return []
    suspects = []
    for at, column in enumerate(layout.columns):
        if at >= len(layout.roles) or layout.roles[at] == SKIP:
            heading = layout.headings[at] if at < len(layout.headings) else ""
            is_category = len(set(column)) <= 8 and all(cell.isalpha() and len(cell) > 2 for cell in column)
            if may_mark_deletes(heading) or (is_category and "op" not in layout.roles):
                suspects.append(at)
    return suspects[:_MOST_SUSPECTS]


class _TableReader:
    def __init__(self, layout: Layout, options: FileOptions, notices: FileNotices, latest: int, static: bool) -> None:
        self._static = static
        self._layout = layout
        self._notices = notices
        self._dialect = Dialect(ord(layout.delimiter), options.comments)
        self._values = ValueReader(layout, options, notices, latest)
        self._wanted = [at for at, role in enumerate(layout.roles) if role != SKIP]
        if layout.roles.count("time") == 2:
            self._wanted.sort(key=lambda at: mostly(is_clock, layout.columns[at]))  # The date comes first.
        self._roles = [layout.roles[at] for at in self._wanted]
        self._delete_on = frozenset(map(op_text, options.delete_on))
        self._suspects = _suspects(layout, options)
        self._verbatim, self._marks = options.verbatim_ids, options.split
        self._whole_ids = not any(holds_fractions(layout.columns[layout.roles.index(end)]) for end in ("src", "dst"))
        self._without_ids = 0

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
        self._notices.refuse_if_mostly_bad(count, 0.25 if self._static else 0.5, advice, self._without_ids)
        if not self._static:
            self._values.note_doubts()
        self._notices.finish(count, "events", advice)

    def _split(self, blocks: Iterator[Block]) -> Iterator[tuple[Cells, int]]:
        rest = b""
        for block in blocks:
            first_line = block.first_line - rest.count(b"\n")
            data = rest + block.data
            cells, rest = split(data, self._dialect, self._wanted + self._suspects, False)
            yield cells, first_line
        if rest:
            first_line += data.count(b"\n") - rest.count(b"\n")
            yield split(rest, self._dialect, self._wanted + self._suspects, True)[0], first_line

    def _events(self, cells: Cells, first_line: int) -> EventBatch:
        lines = cells.line + first_line
        self._note_doubts(cells, lines)
        rows = np.flatnonzero((cells.kind != COMMENT) & (lines >= self._layout.first_line))
        rows = self._without_headers(cells, rows)
        rows, targets = self._spread(cells, rows) if self._marks else (rows, None)
        faults = Faults(lines[rows])
        self._check_shape(cells, rows, faults)
        op: Bytes = np.full(len(rows), INSERT, np.uint8)
        ts, weight = np.zeros(len(rows), np.int64), np.ones(len(rows))
        if "op" in self._roles:
            op = read_ops(self._column(cells, "op", rows), faults, self._delete_on)
        self._note_ignored_deletes(cells, rows[op == INSERT], lines)
        src = self._end(cells, "src", rows, op <= DELETE_NODE, faults)
        dst = self._end(cells, "dst", rows, op <= DELETE, faults, targets)
        if "time" in self._roles:
            ts = self._values.times(self._column(cells, "time", rows), faults)
        if "weight" in self._roles:
            weight = self._values.weights(self._column(cells, "weight", rows), op == INSERT, faults)
        events = EventBatch(op, src, dst, ts, weight)
        for row in sorted(faults.reasons):
            self._notices.bad_line(int(faults.lines[row]), faults.reasons[row])
        if faults.reasons:
            # A row that marks an end as missing, or holds a node alone, has been understood: it is no edge.
            # An empty `src` is more often a merged cell, which means the one above.
            self._without_ids += sum(
                reason.endswith(KEEP)
                or (reason == "dst is missing" and cells.width[rows[row]] >= len(self._layout.roles))
                for row, reason in faults.reasons.items()
            )
            events = events.take(np.delete(np.arange(len(rows)), list(faults.reasons)))
        if not self._verbatim:
            note_doubtful_ids(events, self._notices)
        if not self._static and (message := stray_advice(events.ts)):
            self._notices.note("stray", message)
        return events

    def _spread(self, cells: Cells, rows: Int64s) -> tuple[Int64s, list[str]]:
        """Repeat each row for each item of the list in its `dst`, and return the items too."""
        lists = [split_list(cell, self._marks or "") or [""] for cell in self._column(cells, "dst", rows).tolist()]
        return np.repeat(rows, list(map(len, lists))), list(itertools.chain.from_iterable(lists))

    def _note_ignored_deletes(self, cells: Cells, inserts: Int64s, lines: Int64s) -> None:
        slots = [(len(self._wanted) + number, at) for number, at in enumerate(self._suspects)]
        if self._delete_on:
            slots.append((self._roles.index("op"), self._layout.roles.index("op")))
        for slot, at in slots if not self._notices.has_noted("deletes") else ():
            heading = self._layout.headings[at] if at < len(self._layout.headings) else ""
            values = cells.column(slot, inserts).tolist()
            for value in itertools.islice(dict.fromkeys(values), _MOST_MARKS):
                if at not in self._suspects:
                    message = unlisted_delete_advice(heading or "op", value)
                elif (message := delete_advice(heading, value)) and not heading:
                    message = f"{quoted(value)} looks like a delete, but is unused; see --columns and --delete-on"
                if message:
                    return self._notices.note("deletes", message, int(lines[inserts[values.index(value)]]))

    def _column(self, cells: Cells, role: str, rows: Int64s) -> Names:
        parts = [cells.column(slot, rows) for slot, other in enumerate(self._roles) if other == role]
        if len(parts) == 1:
            return parts[0]
        return pack_strings([" ".join(pair).strip() for pair in zip(*(part.tolist() for part in parts), strict=True)])

    def _end(
        self,
        cells: Cells,
        role: str,
        rows: Int64s,
        needed: NDArray[np.bool_],
        faults: Faults,
        items: list[str] | None = None,
    ) -> Names:
        if items is None:
            cells.spans[self._roles.index(role), rows[~needed]] = 0
            names = self._column(cells, role, rows)
        else:
            names = pack_strings([item * wanted for item, wanted in zip(items, needed.tolist(), strict=True)])
        if not self._verbatim:
            names = mended(names, self._notices, self._whole_ids)
            faults.add_cells(no_value(names), names, role, f"marks a missing value; if it is a node, {KEEP}")
        lengths = names.lengths()
        hint = "; if it is a list, pass --split" if role == "dst" and items is None else ""
        unfit = needed & ((lengths == 0) | (lengths > MAX_NAME_BYTES))
        faults.add_cells(unfit, names, role, f"is longer than the limit of {MAX_NAME_BYTES} bytes{hint}")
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
            if (cell[1:2].isalnum() or cell[1:2] == "_") and not is_header:
                message = f"skipped as a comment; if names start with {cell[0]}, pass --no-comments"
                return self._notices.note("comment", message, line)
