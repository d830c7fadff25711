"""The same few events, as pandas, Polars, R, NetworkX, NumPy, Excel and archivers write them."""

import gzip
import io
import json
import random
import sys
import zipfile
from datetime import UTC, datetime
from decimal import Decimal

import fastavro
import networkx
import numpy as np
import openpyxl
import pandas
import polars
import pyarrow
import pyarrow.parquet
import pytest

from lcdcore.graph.events import DELETE, INSERT, Event
from stream_app.errors import InputError
from stream_app.files.events import read_events
from stream_app.files.options import FileOptions
from stream_app.files.text import source
from stream_app.files.text.source import zstd
from stream_app.wire.mapping import parse_fields
from tests.stream_app.files.mutations import mutated

T = 1_700_000_000_000
PAIRS = [(1, 2), (1, 3), (2, 3), (3, 4), (4, 1), (2, 4)]
PLAIN = [Event(INSERT, str(u), str(v)) for u, v in PAIRS]
EVENTS = [event._replace(ts=T + 1000 * at, weight=at + 0.5) for at, event in enumerate(PLAIN)]
FRAME = pandas.DataFrame(
    {
        "src": [u for u, _ in PAIRS],
        "dst": [v for _, v in PAIRS],
        "time": pandas.to_datetime([event.ts for event in EVENTS], unit="ms").as_unit("ns"),
        "weight": [event.weight for event in EVENTS],
    }
)
CSV = FRAME.to_csv(index=False).encode()
OWN = [{"src": e.src, "dst": e.dst, "ts": e.ts, "weight": e.weight} for e in EVENTS]


def written(write):
    out = io.BytesIO()
    write(out)
    return out.getvalue()


def zipped(*members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members:
            archive.writestr(name, data)
    return out.getvalue()


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def avro_file():
    kinds = {
        "src": "long",
        "dst": "string",
        "ts": {"type": "long", "logicalType": "timestamp-millis"},
        "weight": "double",
    }
    schema = {"type": "record", "name": "E", "fields": [{"name": name, "type": kind} for name, kind in kinds.items()]}
    return written(lambda out: fastavro.writer(out, schema, [record | {"src": int(record["src"])} for record in OWN]))


FORMS = {
    "CSV with an index": lambda: FRAME.to_csv(),
    "CSV saved twice": lambda: pandas.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "float ids": lambda: FRAME.astype({"dst": float}).to_csv(index=False),
    "float ids with commas": lambda: FRAME.astype({"src": float}).to_csv(index=False, sep=";", decimal=","),
    "nanoseconds by heading": lambda: FRAME.astype({"time": "int64"}).rename(columns={"time": "time_ns"}).to_csv(),
    "a spreadsheet's days": lambda: FRAME.assign(time=[e.ts / 86_400_000 + 25_569 for e in EVENTS]).to_csv(),
    "R's write.table": lambda: FRAME.to_csv(sep=" ", index_label=False),
    "Parquet": lambda: FRAME.to_parquet(),
    "Parquet with an index": lambda: FRAME.set_axis([9, 8, 7, 3, 2, 0]).to_parquet(),
    "Parquet with a zone": lambda: FRAME.assign(
        time=FRAME.time.dt.tz_localize("UTC").dt.tz_convert("+05:30")
    ).to_parquet(),
    "Parquet of categories": lambda: FRAME.astype({"src": str, "dst": float}).astype({"src": "category"}).to_parquet(),
    "gzipped Parquet": lambda: gzip.compress(FRAME.to_parquet()),
    "Feather": lambda: written(FRAME.to_feather),
    "Polars's Arrow": lambda: written(polars.from_pandas(FRAME.astype({"src": str})).write_ipc),
    "Polars's categories": lambda: written(
        polars.from_pandas(FRAME.astype({"src": str})).cast({"src": polars.Categorical}).write_ipc
    ),
    "Arrow's durations": lambda: written(FRAME.assign(time=FRAME.time - pandas.Timestamp(0)).to_feather),
    "Excel with a date and a clock": lambda: written(
        FRAME.assign(date=FRAME.time.dt.date, time=FRAME.time.dt.time).to_excel
    ),
    "dates under any heading": lambda: FRAME.rename(columns={"time": "paid"}).assign(fee=1).to_csv(),
    "records with a table's names": lambda: lines(OWN).replace('"src"', '"from"').replace('"dst"', '"to"'),
    "Avro's console consumer": lambda: lines(
        record | {"dst": {"string": str(record["dst"])}, "ts": {"long": record["ts"]}} for record in OWN
    ),
    "Polars's Arrow stream": lambda: written(polars.from_pandas(FRAME).write_ipc_stream),
    "Excel": lambda: written(FRAME.to_excel),
    "Excel with a title": lambda: workbook(calls=[["Calls"], [], list(FRAME), *FRAME.itertuples(index=False)]),
    "Excel with a cover sheet": lambda: workbook(
        about=[["Notes"]], calls=[list(FRAME), *FRAME.itertuples(index=False)]
    ),
    "Avro": avro_file,
    "Zstandard": lambda: zstd.compress(CSV[:30]) + zstd.compress(CSV[30:]),
    "zip": lambda: zipped(("data/", ""), ("data/e.csv", CSV), ("__MACOSX/._e.csv", "x")),
    "zipped Excel": lambda: zipped(("e.xlsx", written(FRAME.to_excel))),
    "a JSON array": lambda: json.dumps(OWN),
    "an indented array": lambda: json.dumps(OWN, indent=2).encode("utf-8-sig"),
    "indented objects": lambda: "\n".join(json.dumps(record, indent=2) for record in OWN).encode("utf-16"),
    "numbers as text": lambda: lines({name: str(value) for name, value in record.items()} for record in OWN),
    "pandas's ISO records": lambda: FRAME.astype({"dst": float}).to_json(orient="records", date_format="iso"),
    "a time in seconds": lambda: lines({**record, "created_at": record["ts"] // 1000} for record in OWN).replace(
        '"ts"', '"x"'
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_writer_gives_the_same_events(read, form):
    assert read(FORMS[form](), strict=True) == EVENTS


@pytest.mark.parametrize("form", ["Parquet", "Excel", "zip", "an indented array", "Zstandard"])
def test_the_same_from_a_pipe_in_small_pieces(form, monkeypatch):
    monkeypatch.setattr(source, "CHUNK_BYTES", 5)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FORMS[form]())))
    assert [event for batch in read_events("-", FileOptions(strict=True)) for event in batch] == EVENTS


@pytest.mark.parametrize("form", ["Parquet", "Feather", "Excel", "Avro", "zip", "Zstandard", "a JSON array"])
def test_a_file_that_is_cut_short_is_refused(read, form):
    with pytest.raises(InputError, match=r"cut short|damaged"):
        read(FORMS[form]()[:-20])


@pytest.mark.parametrize(
    ("form", "module", "extra"),
    [("Parquet", "pyarrow", "parquet"), ("Excel", "openpyxl", "excel"), ("Avro", "fastavro", "avro")],
)
def test_a_missing_extra_is_named(read, monkeypatch, form, module, extra):
    content = FORMS[form]()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'lcdstream\[{extra}\]'"):
        read(content)


@pytest.mark.parametrize("form", ["Parquet", "Excel", "zip", "Zstandard", "an indented array", "numbers as text"])
def test_a_damaged_file_gives_events_or_a_clear_error(read, form):
    content, rng, refused = FORMS[form](), random.Random(0), 0
    for _ in range(100):
        try:
            read(mutated(content if isinstance(content, bytes) else content.encode(), rng, 3), strict=True)
        except InputError:
            refused += 1
    assert refused > 10


def test_parquet_takes_paths_into_structs_and_lists(read, capsys):
    sent = datetime.fromtimestamp(T / 1000, UTC)
    mails = [
        {"by": {"id": "a"}, "to": [{"id": "b"}, {"id": "c"}], "at": sent, "size": Decimal("1.250"), "body": "x\ny"},
        {"by": {"id": None}, "to": [{"id": "b"}], "at": sent, "size": None, "body": ""},
    ]
    content = written(lambda out: pyarrow.parquet.write_table(pyarrow.Table.from_pylist(mails), out))
    fields = parse_fields(["src=by.id", "dst=to[].id", "time=at", "weight=size"])
    assert read(content, fields=fields) == [Event(INSERT, "a", "b", T, 1.25), Event(INSERT, "a", "c", T, 1.25)]
    assert "edge 3: src is missing" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"no column 'payer' for --field src; the table has by\.id, to"):
        read(content, fields=parse_fields(["src=payer"]))


def test_a_sheet_is_chosen_by_name_and_an_archive_holds_one_file(read, capsys):
    book = workbook(one=[["src", "dst"], ["a", "b"]], two=[["src", "dst"], [7, 2.0]])
    assert read(book) == [Event(INSERT, "a", "b")]
    assert "--sheet" in capsys.readouterr().err
    assert read(book, sheet="Two") == [Event(INSERT, "7", "2")]
    with pytest.raises(InputError, match="no sheet 'three'; it has 'one', 'two'"):
        read(book, sheet="three")
    with pytest.raises(InputError, match="holds 2 files"):
        read(zipped(("a.csv", CSV), ("b.csv", CSV)))


BARE = pandas.DataFrame(PAIRS)
PAIR_FORMS = {
    "no names": lambda: BARE.to_csv(),
    "a named index": lambda: BARE.set_axis(["a", "b"], axis=1).reset_index().to_csv(index=False),
    "a key column": lambda: BARE.set_axis(["user_id", "friend_id"], axis=1).rename_axis("id").to_csv(),
    "an index last": lambda: (
        ",".join(["user", "friend", "\n"]) + "".join(f"{u},{v},{at}\n" for at, (u, v) in enumerate(PAIRS))
    ),
    "NumPy": lambda: written(lambda out: np.savetxt(out, PAIRS)),
    "pairs in JSON": lambda: json.dumps(PAIRS),
    "Matrix Market": lambda: (
        "%%MatrixMarket matrix coordinate pattern general\n4 4 6\n" + BARE.to_csv(sep=" ", header=False, index=False)
    ),
}


@pytest.mark.parametrize("form", PAIR_FORMS)
def test_bare_pairs(read, form):
    assert read(PAIR_FORMS[form](), strict=True) == PLAIN


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_networkx_attributes_become_columns(read, delimiter):
    graph = networkx.Graph([(1, 2, {"kind": "a, b", "weight": np.float64(0.5)}), (2, 3, {}), (3, 4, {"weight": 7})])
    content = written(lambda out: networkx.write_edgelist(graph, out, delimiter=delimiter))
    assert [event.weight for event in read(content, strict=True)] == [0.5, 1, 7]


def test_an_adjacency_list_is_read_only_when_it_is_declared(read):
    graph = networkx.karate_club_graph()
    content = written(lambda out: networkx.write_adjlist(graph, out))
    with pytest.raises(InputError, match="--adjacency"):
        read(content)
    assert [(int(event.src), int(event.dst)) for event in read(content, adjacency=True)] == list(graph.edges)


@pytest.mark.parametrize("header", ["Caller,Callee", "payer_id,payee_id", "0,1"])
def test_a_header_above_names(read, header):
    assert len(read(f"{header}\nann,bob\nbob,cy\n")) == 2


RING = "".join(f"{u},{v}\n" for u, v in zip("abcdefg", "bcdefga", strict=True))
LATE = "".join(f"{at},{at + 1}\n" for at in range(100_000))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("wer,wen\n" + RING, "'wer wen' is read as an edge; if it is a header, pass --header"),
        ("4 6\n" + "".join(f"{u} {v}\n" for u, v in PAIRS), "'4 6' is read as an edge"),
        ("src,dst,time\na,b,1999\nb,c,2004\n", "--time-unit year"),
        ("src,dst,time\na,b,45365\nb,c,45366\n", "--time-unit excel"),
        ("src,dst,time\na,b,202401\nb,c,202402\n", "days or months"),
        ("src,dst,time_ms\na,b,1700000000\n", "they look like seconds"),
        ("src,dst,is_deleted\na,b,False\na,b,True\n", "--field op=is_deleted --delete-on true"),
        ("src,dst,event_type\na,b,FriendAdded\na,b,FriendRemoved\n", "--field op=event_type --delete-on friendremoved"),
        ("src,dst,what\na,b,friend\na,b,unfriend\n", "--field op=what --delete-on unfriend"),
        ("src,dst,deleted_at\na,b,\na,c,2024-01-01\n", "an event of its own"),
        ("src,dst\nJose\u0301,Jos\xe9\n", "prints like"),
        ("src,dst\n\x1b[32ma\x1b[0m,b\n", "prints like 'a'"),
        ("src,dst\na,b\nc,\\N\n", "marks a missing value"),
        (lines([{"src": "a ", "dst": "a"}]), "prints like"),
        (lines([{"src": "a", "dst": "null"}]), "may mark a missing value"),
        (
            lines([{"src": 1, "dst": 2, "ts": T, "meta": {"action": "remove"}}]),
            "--field op=meta.action --delete-on remove",
        ),
        (lines([*OWN * 2000, OWN[0] | {"deleted": True}, *OWN]), "--field op=deleted --delete-on true"),
        (lines([*OWN, {"src": 1, "dst": 2, "time": T}]), "--field time=time"),
        (lines([*OWN, OWN[0] | {"ts": T * 1000}]), "--time-unit us"),
        (lines([OWN[0] | {"ts": T + 10**9}, *OWN]), "line 1: its time"),
        (lines([{"src": 1, "dst": 2}]), "no event has a time"),
    ],
    ids=lambda value: value[:20].encode("ascii", "replace").decode(),
)
def test_a_doubt_is_said(read, capsys, content, said):
    read(content)
    assert said in capsys.readouterr().err


@pytest.mark.parametrize(
    "content",
    [
        "src,dst,time,Type\na,b,1700000000,Undirected\n",
        "src,dst,time,status\na,b,1700000000,unread\n",
        lines(record | {"deleted": False, "note": "left a message"} for record in OWN),
        lines([*OWN[3:], *OWN[:3]]),
    ],
)
def test_no_false_alarm(read, capsys, content):
    read(content)
    assert [line for line in capsys.readouterr().err.splitlines() if "not using" not in line] == []


def test_a_float_id_is_mended_or_refused_in_whichever_row_it_shows(read):
    assert read(LATE + "7.0,1e+05\n")[-1] == Event(INSERT, "7", "100000")
    with pytest.raises(InputError, match="may have lost digits"):
        read(LATE + "7,1.23457E+11\n")
    assert read("src,dst\n1.0,1.1\n10.0.0.0,2.0\n") == [Event(INSERT, "1.0", "1.1"), Event(INSERT, "10.0.0.0", "2.0")]


def test_field_names_a_table_s_columns(read):
    content = "Report\nAmount,Payee Name,Payer,Day,State\n5,b,a,2024-01-01,open\n5,b,a,2024-01-02,Closed\n"
    fields = parse_fields(["src=payer", "dst=Payee Name", "time=Day", "weight=Amount", "op=State"])
    assert read(content, fields=fields, delete_on=("closed",), strict=True) == [
        Event(INSERT, "a", "b", 1_704_067_200_000, 5),
        Event(DELETE, "a", "b", 1_704_153_600_000),
    ]
    assert read("src,dst,weight\na,b,5\n", fields=parse_fields(["weight=-"])) == [Event(INSERT, "a", "b")]
