"""Exports of mail, payments and databases: lists in a cell, ids spelled two ways, odd times and soft deletes."""

import io
import json
import tarfile

import pandas
import polars
import pytest

from lcdcore.graph.events import INSERT, Event
from stream_app.errors import InputError
from stream_app.wire.mapping import parse_fields

T = 1_700_000_000_000


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def table(targets, form="to_csv"):
    out = io.BytesIO()
    getattr(pandas.DataFrame({"from": "a@x.org", "to": targets}), form)(out, index=False)
    return out.getvalue()


@pytest.mark.parametrize(
    ("text", "marks", "targets"),
    [
        ("b@x.org; c@x.org;", ";", ["b@x.org", "c@x.org"]),
        ("b@x.org c@x.org b@x.org", " ", ["b@x.org", "c@x.org"]),
        ('"Lee, Bo" <b@x.org>, c@x.org', ",", ['"Lee, Bo" <b@x.org>', "c@x.org"]),
        ("['b', \"o'c\"]", ",", ["b", "o'c"]),
        ("{7,8}", ",", ["7", "8"]),
    ],
)
def test_a_list_in_text_is_noticed_and_can_be_split(read, capsys, text, marks, targets):
    for content in (table([text]), lines({"src": "a@x.org", "dst": text})):
        assert [event.dst for event in read(content)] == [text]
        assert f"--split '{marks}'" in capsys.readouterr().err
        assert read(content, split=marks) == [Event(INSERT, "a@x.org", target) for target in targets]
        assert "--split" not in capsys.readouterr().err


@pytest.mark.parametrize("form", ["to_csv", "to_parquet", "to_excel"])
def test_a_list_may_be_longer_than_an_id(read, capsys, form):
    targets = [f"user{number}@x.org" for number in range(100)]
    content = table([";".join(targets), "z"], form)
    assert [event.dst for event in read(content, split=";", strict=True)] == [*targets, "z"]
    assert len(read(content)) == 1
    assert "if it is a list, pass --split" in capsys.readouterr().err


def test_a_list_of_fixed_size(read):
    out = io.BytesIO()
    polars.DataFrame({"src": [1], "dst": [[2, 3]]}).cast({"dst": polars.Array(polars.Int64, 2)}).write_parquet(out)
    assert [event.dst for event in read(out.getvalue())] == ["2", "3"]


@pytest.mark.parametrize(
    "time",
    ["Tue, 14 Nov 2023 15:13:20 -0700 (PDT)", "Tue Nov 14 22:13:20 +0000 2023", "2023-11-14 22:13:20 +0000 UTC"],
)
def test_the_times_of_mail_twitter_and_go(read, time):
    for content in (f'src,dst,time\na,b,"{time}"\n', lines({"src": "a", "dst": "b", "ts": time})):
        assert read(content, strict=True) == [Event(INSERT, "a", "b", T)]


def edges(*times, **more):
    return lines(*({"src": "a", "dst": "b", "ts": time} | more for time in times))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("src,dst\nann,bob\nbob,cy\ncy,ann|bob\n", "--split '|'"),
        ("src,dst\nBob@x.org,cy\ncy,bob@x.org\n", "'Bob@x.org' and 'bob@x.org' are two nodes"),
        ("src,dst\nBo <b@x.org>,cy\ncy,b@x.org\n", "are two nodes"),
        ("src,dst\n007,8\n9,7\n", "'007' and '7' are two nodes"),
        ("src,dst\n1234567890123450000,1234567890987650000\n7,1634567890123450000\n", "rounded as numbers"),
        (lines(*({"src": 1234567890123456800 + 1000 * n, "dst": 7} for n in range(4))), "rounded as numbers"),
        ("(0, 1)\n(1, 2)\n", "'(1' and '1)' are two nodes"),
        ('a\t{"src":"a","dst":"b"}\n', "without their keys"),
        (edges(20240131, 20240201), "if they are years or dates"),
        (edges(1999, 2004), "if they are years or dates"),
        (edges(T, T // 1000, T), "dated 1970-01-20"),
        ("src,dst,time\na,b,2024-01-31\na,c,1900-01-01\n", "dated 1900-01-01"),
        (edges(T, event_name="follow.deleted"), "--field op=event_name --delete-on follow.deleted"),
        (edges(T, name="UserUnfollowed"), "--field op=name --delete-on userunfollowed"),
        (edges(T, following=False), "--field op=following --delete-on false"),
        (edges(T, deleted_at=T), "--field op=deleted_at --delete-on '*'"),
    ],
    ids=lambda value: value[:20],
)
def test_a_doubt_is_said(read, capsys, content, said):
    read(content)
    assert said in capsys.readouterr().err


@pytest.mark.parametrize(
    "content",
    [
        'src,dst,time\n"Lee, Ann","Ray, Bo",1700000000\na,A,1700000001\n',
        "src,dst,time\na,b,1965-01-01T00:00Z\na,c,1970-06-01T00:00Z\na,d,2020-01-01T00:00Z\n",
        "src,dst,time\n1234567890123450000,1234567890987650000,1700000000\n7,1634567890123456512,1700000001\n",
        edges(0, 2000, 60_000),
        edges(T, note="she has unfollowed him", friends=0),
    ],
)
def test_no_false_alarm(read, capsys, content):
    read(content)
    assert capsys.readouterr().err == ""


def test_a_mapped_time_in_1970_is_said_unless_its_unit_is_given(read, capsys):
    content, fields = edges(None, day=19_700), parse_fields(["time=day"])
    read(content, fields=fields)
    assert "pass --time-unit to change or confirm that" in capsys.readouterr().err
    read(content, fields=fields, time_unit="ms")
    assert capsys.readouterr().err == ""


def test_from_and_to_may_be_dates(read):
    content = "employee,manager,from,to\nann,bob,2023-11-14T22:13:20Z,2024-01-01\n"
    assert read(content, fields=parse_fields(["time=from"])) == [Event(INSERT, "ann", "bob", T)]
    assert read(content) == [Event(INSERT, "ann", "bob")]


def test_what_is_not_a_list_of_edges_is_refused(read):
    merged, archive = io.BytesIO(), io.BytesIO()
    pandas.DataFrame({"src": "a", "dst": range(9), "weight": 1}).set_index(["src", "dst"]).to_excel(merged)
    with tarfile.open(fileobj=archive, mode="w:gz") as tar:
        tar.addfile(tarfile.TarInfo("edges.csv"))
    for content, cause in (
        (merged.getvalue(), "8 of 9 rows could not be read"),
        (archive.getvalue(), "tar archive"),
        (lines({"edges": [{"src": 1, "dst": 2}]}), "a list inside this one record"),
    ):
        with pytest.raises(InputError, match=cause):
            read(content)
