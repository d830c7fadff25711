"""Parquet, Arrow, Excel and Avro files, through their libraries.

A typed table is written out as CSV, a batch at a time, so that one reader decides what all tables' columns mean.
"""

import contextlib
import csv
import io
import itertools
import warnings
from collections.abc import Iterator
from datetime import datetime, time
from typing import IO, Any

from stream_app.errors import LcdstreamError, import_extra
from stream_app.files.json_lines import Run
from stream_app.files.notices import FileNotices, quoted
from stream_app.files.options import FileOptions
from stream_app.files.periods import with_period_starts
from stream_app.files.table.sample import TITLE_ROWS, is_header
from stream_app.files.table.vocabulary import columns_for
from stream_app.files.text.lines import Block
from stream_app.wire.values import PER_SECOND

_MAGIC = {
    b"PAR1\x15": "Parquet",
    b"ARROW1\0\0": "Arrow",
    b"\xff\xff\xff\xff": "Arrow stream",
    b"PK\3\4": "Excel",  # Any other zip archive has been unpacked by now.
    b"Obj\x01": "Avro",
}
_BATCH_ROWS = 16_384
_LONGEST_CELL = 300  # Over the limit for an id, so that one which is cut is still refused.


def binary_kind(head: bytes) -> str | None:
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)


@contextlib.contextmanager
def _damage_named(kind: str, notices: FileNotices) -> Iterator[None]:
    """These libraries raise whatever their parsers meet, from `KeyError` to `OSError`."""
    try:
        yield
    except (LcdstreamError, MemoryError):
        raise
    except Exception as error:
        raise notices.error(f"it cannot be read as {kind}, so it is damaged or cut short: {error!s:.200}") from None


def avro_runs(file: IO[bytes], notices: FileNotices) -> Iterator[Run]:
    fastavro = import_extra("fastavro", "avro", "an Avro file")
    notices.unit = "record"
    with _damage_named("Avro", notices):
        records, first = fastavro.reader(file), 1
        while batch := list(itertools.islice(records, _BATCH_ROWS)):
            yield range(first, first + len(batch)), [record if isinstance(record, dict) else None for record in batch]
            first += len(batch)


def arrow_blocks(file: IO[bytes], kind: str, notices: FileNotices, options: FileOptions) -> Iterator[Block]:
    arrow = import_extra("pyarrow", "parquet", f"a{'n' * (kind != 'Parquet')} {kind} file")
    import pyarrow.csv

    notices.unit = "row"
    line = 0  # The header is row 0.
    with _damage_named(kind, notices):
        for batch in _arrow_batches(file, kind):
            for start in range(0, len(batch), _BATCH_ROWS):
                table = _flat(arrow.Table.from_batches([batch.slice(start, _BATCH_ROWS)]), options, notices)
                table = with_period_starts(table)
                table = arrow.table(
                    [_as_text(column, _longest(options)) for column in table.columns], table.column_names
                )
                out = io.BytesIO()
                pyarrow.csv.write_csv(table, out, pyarrow.csv.WriteOptions(include_header=line == 0))
                if data := out.getvalue():
                    yield Block(line, data)
                    line += data.count(b"\n")


def _arrow_batches(file: IO[bytes], kind: str) -> Iterator[Any]:
    from pyarrow import ipc, parquet

    if kind == "Parquet":
        yield from parquet.ParquetFile(file, buffer_size=2**20, pre_buffer=False).iter_batches(_BATCH_ROWS)
    elif kind == "Arrow":
        reader = ipc.open_file(file)
        yield from map(reader.get_batch, range(reader.num_record_batches))
    else:
        yield from ipc.open_stream(file)


def _flat(table: Any, options: FileOptions, notices: FileNotices) -> Any:
    """Give each field of a struct a column, named as its path is, and each item of a list in `dst` a row."""
    from pyarrow import FixedSizeListType, LargeListType, ListType, compute, types

    dst = ".".join(options.mapping.path("dst") or ()) + "."
    while True:
        names = table.column_names
        named = [at for at, name in enumerate(names) if dst.startswith(name + ".")] or columns_for("dst", names)
        kinds = table.schema.types
        lists = [at for at in named if isinstance(kinds[at], ListType | LargeListType | FixedSizeListType)]
        if any(map(types.is_struct, kinds)):
            table = table.flatten()
        elif lists:
            notices.unit = "edge"
            at, column = lists[0], table.column(lists[0]).combine_chunks()
            others = table.remove_column(at).take(compute.list_parent_indices(column))
            table = others.add_column(at, names[at], compute.list_flatten(column))
        else:
            return table


def _longest(options: FileOptions) -> int:
    """A list must not be cut. One that is too long for a line is refused with that line."""
    return 2**30 if options.split else _LONGEST_CELL


def _as_text(column: Any, longest: int) -> Any:
    import pyarrow as arrow
    from pyarrow import compute, types

    kind = column.type
    if types.is_dictionary(kind):
        chunks = [_as_text(chunk.dictionary, longest).take(chunk.indices) for chunk in column.chunks]
        return arrow.chunked_array(chunks, arrow.string())
    if types.is_duration(kind):
        seconds = compute.divide(column.cast(arrow.int64()).cast(arrow.float64(), safe=False), PER_SECOND[kind.unit])
        return seconds.cast(arrow.string())
    if types.is_nested(kind) or types.is_null(kind):
        return arrow.nulls(len(column), arrow.string())
    if types.is_timestamp(kind):
        # Without its zone a column keeps its values, which are UTC, and needs no database of zones.
        text = column.cast(arrow.timestamp(kind.unit)).cast(arrow.timestamp("us"), safe=False).cast(arrow.string())
        return compute.binary_join_element_wise(text, "Z", "")
    if types.is_floating(kind):
        return compute.if_else(compute.is_nan(column), None, column).cast(arrow.string())
    try:
        text = column.cast(arrow.string()) if not isinstance(kind, arrow.BaseExtensionType) else None
    except (arrow.ArrowInvalid, arrow.ArrowNotImplementedError):
        text = None
    if text is None or types.is_fixed_size_binary(kind):  # Bytes that are no text, or a type such as UUID.
        values = (value.hex() if isinstance(value, bytes) else value for value in column.to_pylist())
        text = arrow.array([None if value is None else str(value) for value in values], arrow.string())
    if types.is_integer(kind):
        return text
    return compute.replace_substring_regex(compute.utf8_slice_codeunits(text, 0, longest), r"[\x00\r\n]", " ")


def excel_blocks(file: IO[bytes], notices: FileNotices, options: FileOptions) -> Iterator[Block]:
    openpyxl = import_extra("openpyxl", "excel", "an Excel workbook")
    notices.unit = "row"
    with _damage_named("an Excel workbook", notices):
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which are not read.
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        rows, line = _sheet(book, options.sheet, notices).iter_rows(values_only=True), 1
        width = 0
        while batch := list(itertools.islice(rows, _BATCH_ROWS)):
            width = max(width, *map(len, batch))
            out = io.StringIO()
            writer = csv.writer(out, lineterminator="\n")
            writer.writerows(
                [*(_cell_text(cell, _longest(options)) for cell in row), *[""] * (width - len(row))] for row in batch
            )
            yield Block(line, out.getvalue().encode(errors="replace"))
            line += len(batch)


def _sheet(book: Any, wanted: str | None, notices: FileNotices) -> Any:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some writers state them wrongly, which would cut the sheet short.
    filled = [
        sheet
        for sheet in book.worksheets
        if any(cell is not None for row in sheet.iter_rows(values_only=True) for cell in row)
    ]
    names = ", ".join(quoted(sheet.title) for sheet in filled[:20])
    if wanted is not None:
        filled = [sheet for sheet in filled if sheet.title.casefold() == wanted.casefold()]
    if not filled:
        raise notices.error(
            f"it has no sheet {quoted(wanted)}; it has {names}" if wanted and names else "it holds no events"
        )
    chosen = next(filter(_has_header, filled), filled[0])
    if len(filled) > 1:
        notices.note("sheet", f"reading {quoted(chosen.title)} of the sheets {names}; --sheet chooses another")
    return chosen


def _has_header(sheet: Any) -> bool:
    rows = itertools.islice(sheet.iter_rows(values_only=True), TITLE_ROWS)
    return any(is_header(list(map(_cell_text, row))) for row in rows)


def _cell_text(value: Any, longest: int = _LONGEST_CELL) -> str:
    if isinstance(value, datetime) and value.time() == time():  # A date, whose time of day may be in the next column.
        return value.date().isoformat()
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else " ".join(str(value)[:longest].replace("\0", " ").splitlines())
