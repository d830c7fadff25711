"""One sample, saved in each of the ways that people save tables, gives the same events."""

import bz2
import gzip
import json
import lzma
from datetime import UTC, datetime, timedelta, timezone

import pytest

from lcdcore.graph.events import DELETE, DELETE_NODE, FLUSH, INSERT, OP_NAMES, TICK, Event
from stream_app.files.table import reader as table
from stream_app.files.text import source

EVENTS = [
    Event(INSERT, "José", "Zoë", 1_700_000_000_000, 1.5),
    Event(INSERT, "007", "7", 1_700_000_010_250, 2.0),
    Event(INSERT, "ann", "José", 1_700_050_000_000, -0.25),
    Event(DELETE, "007", "7", 1_701_400_000_000),
    Event(INSERT, "7", "ann", 1_701_400_001_000, 1234.5),
]
HEADER = ("source", "target", "time", "weight", "op")


def seconds(ms):
    return str(ms / 1000).removesuffix(".0")


def dated(pattern, zone=UTC):
    return lambda ms: datetime.fromtimestamp(ms / 1000, zone).strftime(pattern)


def written(delimiter=",", header=HEADER, time=seconds, ops=OP_NAMES, cell="{}", order=range(5), events=EVENTS):
    rows = [(event.src, event.dst, time(event.ts), event.weight, ops[event.op]) for event in events]
    rows = [header, *rows] if header else rows
    return "".join(delimiter.join(cell.format(row[at]) for at in order) + "\n" for row in rows)


CLEAN = written()
JSON_LINES = "".join(json.dumps(e._asdict() | {"op": OP_NAMES[e.op]}, ensure_ascii=False) + "\n" for e in EVENTS)
LAYOUTS = {
    "clean": CLEAN,
    "tabs": written("\t"),
    "spaces": written(" "),
    "aligned with spaces": written(" ", cell="{:>16}"),
    "bars": written("|"),
    "semicolons": written(";"),
    "semicolons and decimal commas": written(";").replace(".", ","),
    "tabs and decimal commas": written("\t").replace(".", ","),
    "spaces and decimal commas": written(" ").replace(".", ","),
    "quoted decimal commas": written(cell='"{}"').replace(".", ","),
    "thousands": written(";").replace(".", ",").replace("1234,5", "1.234,5"),
    "quotes": written(cell='"{}"'),
    "quotes between spaces": written(" ", cell='"{}"'),
    "padding": written(cell=" {}\xa0"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "no header": written(header=None),
    "no header, time first": written("\t", header=None, order=(2, 0, 1, 3, 4)),
    "no header, op first": written(" ", header=None, order=(4, 0, 1, 2, 3), ops="+-"),
    "no header, decimal commas": written(";", header=None).replace(".", ","),
    "other headings": written(header=("From", "TO", "TimeStamp", "Weight", "OP")),
    "suggestive headings": written(header=("node1", "node2", "t", "rating", "action")),
    "unknown headings": written(header=("caller", "callee", "at", "minutes", "what")),
    "columns in another order": written(order=(4, 3, 2, 1, 0)),
    "an index column": "".join(f"{at or ''},{line}\n" for at, line in enumerate(CLEAN.splitlines())),
    "SNAP comments": "# A graph, of calls\n# FromNodeId\tToNodeId\tTime\tWeight\tOp\n" + written("\t", header=None),
    "KONECT comments": "% calls\n% 5 5\n" + written(" ", header=None).replace("\nann", "\n% more\nann"),
    "a title": "Calls from Ann to Bob\n\n" + CLEAN,
    "a padded title": "Calls,,,,\nExported,2024-01-31,,,\n,,,,\n" + CLEAN,
    "a title between spaces": "Calls from Ann to Bob in May\n" + written(" "),
    "a title and no header": "Calls\n" + written(header=None),
    "a separator hint": "sep=;\n" + written(";"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n , ,,,\n"),
    "no last line end": CLEAN.rstrip(),
    "joined files": written(events=EVENTS[:2]) + "\ufeff" + written(events=EVENTS[2:]),
    "a note over two lines": CLEAN.replace("op\n", "op,note\n").replace("delete\n", 'delete,"a,""b""\nc,d,5"\n'),
    "out of order": written(events=EVENTS[::-1]),
    "milliseconds by heading": written(header=("src", "dst", "time_ms", "weight", "op"), time=str),
    "exponents": written(time=lambda ms: f"{ms / 1000:.18e}"),
    "ISO dates": written(time=dated("%Y-%m-%dT%H:%M:%S.%fZ")),
    "ISO dates with offsets": written(time=dated("%Y-%m-%dT%H:%M:%S.%f%z", timezone(timedelta(hours=-5.5)))),
    "dates with no zone": written(time=dated("%Y-%m-%d %H:%M:%S.%f")),
    "dates between spaces": written(" ", time=dated("%Y-%m-%d %H:%M:%S.%f +0100", timezone(timedelta(hours=1)))),
    "day first": written(time=dated("%d.%m.%Y %H:%M:%S.%f")),
    "month first": written(" ", header=None, time=dated("%m/%d/%Y %I:%M:%S.%f %p")),
    "month names": written(cell='"{}"', time=dated("%a, %d %b %Y %H:%M:%S.%f GMT")),
    "date and time apart": written(header=("src", "dst", "date,time", "weight", "op"), time=dated("%F,%T.%f")),
    **{f"ops {ops}": written(ops=ops.split()) for ops in ("add remove", "+ -", "+1 -1", "up down", "INSERT Delete")},
    "JSON Lines": JSON_LINES,
    "JSON Lines with comments": "# calls\n\n  " + JSON_LINES.replace("\n", " \n\n"),
}
SAVINGS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "two gzip members": lambda text: gzip.compress(text[:50].encode()) + gzip.compress(text[50:].encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "gzipped UTF-16 with CRLF": lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16")),
    "big-endian BOM": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
}


@pytest.mark.parametrize("form", LAYOUTS)
def test_each_layout_gives_the_same_events(read, form):
    assert read(LAYOUTS[form], strict=True) == EVENTS


@pytest.mark.parametrize("text", [CLEAN, JSON_LINES], ids=["table", "json"])
@pytest.mark.parametrize("form", SAVINGS)
def test_each_way_of_saving_gives_the_same_events(read, form, text):
    assert read(SAVINGS[form](text), strict=True) == EVENTS


@pytest.mark.parametrize("form", SAVINGS)
def test_the_size_of_a_read_changes_nothing(read, form, monkeypatch):
    monkeypatch.setattr(source, "CHUNK_BYTES", 3)
    assert read(SAVINGS[form](CLEAN), strict=True) == EVENTS


def test_a_quoted_cell_may_cross_from_one_block_to_the_next(read, monkeypatch, capsys):
    monkeypatch.setattr(source, "CHUNK_BYTES", 7)
    monkeypatch.setattr(table, "CHUNK_BYTES", 7)
    rows = "".join(f'a,b,{time},"one\nx,y,9\nthree"\n' for time in range(30))
    events = read(f'src,dst,time,note\n{rows}"a,b,31,\na,b,32,\n')
    assert [event.ts for event in events] == [1000 * time for time in [*range(30), 32]]
    assert "line 92: a quote is not closed" in capsys.readouterr().err


@pytest.mark.parametrize("text", [CLEAN, JSON_LINES], ids=["table", "json"])
def test_a_clean_file_needs_no_notice(read, text, capsys):
    read(text.replace("007", "008"))
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("no header", "reading the columns as src,dst,time,weight,op"),
        ("unknown headings", "--no-header"),
        ("a title", "line 1: skipped 'Calls from Ann to Bob'"),
        ("out of order", "not in time order (4 of 5 rows"),
        ("dates with no zone", "read as UTC"),
        ("a note over two lines", "not using 'note'"),
    ],
)
def test_what_is_assumed_is_said(read, capsys, form, expected):
    read(LAYOUTS[form])
    assert expected in capsys.readouterr().err


def test_ids_saved_as_floats_are_whole_numbers_with_a_notice(read, capsys):
    assert read("src,dst,time\n8,7.0,0\n") == [Event(INSERT, "8", "7")]
    assert "'7.0' is 7" in capsys.readouterr().err
    assert read("src,dst,time\n8,7.0,0\n", verbatim_ids=True) == [Event(INSERT, "8", "7.0")]


def test_a_guessed_code_page_is_said_with_an_example(read, capsys):
    read(CLEAN.encode("cp1252"))
    assert "line 2: not UTF-8, so read as Windows-1252, which gives 'José'" in capsys.readouterr().err


@pytest.mark.parametrize("header", [HEADER, ("a", "b", "c", "d", "e"), None])
def test_columns_may_name_fewer_than_there_are(read, header):
    expected = [Event(INSERT, event.src, event.dst, event.ts) for event in EVENTS]
    assert read(written(header=header), "src,dst,time", strict=True) == expected


def test_quotes_keep_delimiters_spaces_and_quotes_in_a_name(read):
    events = read('src,dst\n"Lee, Ann"," say ""hi"" "\n="007",5\'11"\n"#tag",Bob Ray\n', strict=True)
    assert [event[1:3] for event in events] == [("Lee, Ann", ' say "hi" '), ("007", "5'11\""), ("#tag", "Bob Ray")]


def test_a_table_may_hold_every_operation(read):
    events = read("op,src,dst,time,weight\n,a,b,1,\ndelete,a,b,2,0\ndelete_node,a,x,3\ntick,,,4\nflush,,,5\n")
    assert events == [
        Event(INSERT, "a", "b", 1000),
        Event(DELETE, "a", "b", 2000),
        Event(DELETE_NODE, "a", "", 3000),
        Event(TICK, ts=4000),
        Event(FLUSH, ts=5000),
    ]


@pytest.mark.parametrize(
    ("kind", "last"),
    [("sym dynamic", Event(DELETE, "1", "2", 6000)), ("asym signed", Event(INSERT, "1", "2", 6000, -1.0))],
)
def test_a_konect_header_tells_deletions_from_signs(read, kind, last):
    assert read(f"% {kind}\n% 2 2 2\n1 2\t+1\t5\n1 2\t-1\t6\n") == [Event(INSERT, "1", "2", 5000), last]


@pytest.mark.parametrize("text", ["u v\nv w\n", "user1,user2\nuser3,user4\n", "ann bob\ncy dan\n"])
def test_a_first_edge_is_not_taken_for_a_header(read, text):
    assert len(read(text)) == 2


def test_json_lines_keeps_its_order_and_gives_the_latest_time_to_an_event_with_none(read):
    times = [None, 50, 20, None, 70]
    events = read("".join(json.dumps({"src": 1, "dst": "007", "ts": ts}) + "\n" for ts in times))
    assert events == [Event(INSERT, "1", "007", ts) for ts in (0, 50, 20, 50, 70)]


def test_a_table_without_times_falls_at_time_zero(read, capsys):
    assert read("a b\nb c\n") == [Event(INSERT, "a", "b"), Event(INSERT, "b", "c")]
    assert "no time column" in capsys.readouterr().err
