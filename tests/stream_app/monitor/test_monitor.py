"""`Monitor` beside `replay`, and its watches, rows and report."""

import itertools
import random
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import msgspec
import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from harness.commands import json_lines, lcdstream
from harness.datasets import data_file
from lcdcore import RequestError
from stream_app import Monitor

LIBRARIES = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
    "lists": lambda frame: frame.to_dict("list"),
}
HOUR = 3600


def clique(names, time):
    pairs = [(one, other) for one in names for other in names if one < other]
    return {"src": [one for one, _ in pairs], "dst": [other for _, other in pairs], "time": [time] * len(pairs)}


@pytest.fixture(scope="module")
def school(tmp_path_factory):
    """The first morning, with names that are not ASCII, weights and deletes; and what `replay` makes of it."""
    frame = pd.read_csv(
        data_file("temporal/primaryschool.csv"), sep=r"\s+", header=None, usecols=[0, 1, 2], nrows=25_000
    )
    frame.columns = ["sent", "from", "to"]
    draw = np.random.default_rng(1)
    frame = frame.assign(
        sent=pd.to_datetime(frame["sent"] + 1_254_355_200, unit="s", utc=True).dt.tz_convert("Europe/Paris"),
        weight=draw.choice([0.5, 1, 2], len(frame)),
        op=draw.choice(["insert", "delete"], len(frame), p=[0.95, 0.05]),
        **{end: "é" + frame[end].astype(str) for end in ("from", "to")},
    )
    seeds = sorted(set(frame["from"]))[::20]
    path = tmp_path_factory.mktemp("school") / "school.csv"
    frame.to_csv(path, index=False)
    settings = ["--window", "10m", "--edge-ttl", "1h", "--repeat", "sum", "--columns", "time,src,dst,weight,op"]
    events = json_lines(lcdstream("replay", path, *settings, *(f"--watch={seed}" for seed in seeds)).stdout)
    assert len(events) > len(seeds)
    return frame, seeds, events


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_frame_in_pieces_gives_the_events_of_replay(school, library):
    frame, seeds, expected = school
    monitor = Monitor(window="10m", edge_ttl=timedelta(hours=1), repeat="sum")
    for seed in seeds:
        monitor.watch(seed)
    whole = LIBRARIES[library](frame)
    cuts = [0, 0, 1, *sorted(random.Random(library).sample(range(2, len(frame)), 30)), len(frame)]
    changes = []
    for start, stop in itertools.pairwise(cuts):
        piece = {key: one[start:stop] for key, one in whole.items()} if library == "lists" else whole[start:stop]
        changes += monitor.feed(piece, src="from", dst="to", time="sent")
    changes += monitor.flush()
    assert json_lines(msgspec.json.Encoder().encode_lines(changes).decode()) == expected
    assert monitor.flush() == []
    for seed, members in {event["watch"]: event["members"] for event in expected}.items():
        assert monitor.community(seed).members == set(members)


def test_watches_begin_and_end_between_pieces(tmp_path):
    monitor = Monitor(window="1h")
    assert monitor.flush() == []
    assert monitor.watch("a") == "a"
    assert monitor.feed(clique("abcd", 0)) == monitor.feed(clique("wxyz", 1)) == []
    assert monitor.community("a").members == set()
    assert [(change.id, change.type, change.members) for change in monitor.flush()] == [("a:1", "formed", list("abcd"))]

    assert monitor.watch(np.array(["w", "x"]), algorithm="tce", max_size=np.int64(9), start="clique") == "w+x"
    assert monitor.community("w+x").members == set("wxyz")
    monitor.unwatch("a")
    assert monitor.watches == ["w+x"]
    assert [(change.id, change.type) for change in monitor.flush()] == [("w+x:1", "formed"), ("a:2", "unwatched")]
    monitor.report(tmp_path / "report.html")
    assert '"id":"w+x:1"' in (tmp_path / "report.html").read_text()
    with pytest.raises(RequestError, match="no watch with the id 'a'"):
        monitor.community("a")


def test_a_piece_is_sorted_and_a_late_one_is_applied_with_a_warning():
    monitor = Monitor(window="1h", tracker="fresh")
    monitor.watch("a")
    (formed,) = monitor.feed(pd.concat(map(pd.DataFrame, [clique("xy", 2 * HOUR), clique("abc", 0)])))
    assert formed.window_end == HOUR * 1000
    with pytest.warns(UserWarning, match="6 rows belong to windows that have closed"):
        monitor.feed(clique("abcd", 5))
    assert [(change.joined, change.window_end) for change in monitor.flush()] == [(["d"], 3 * HOUR * 1000)]


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.Table.from_pylist])
def test_changes_make_a_frame(make):
    monitor = Monitor(window="1h")
    monitor.watch("a")
    changes = monitor.feed(clique("abc", 0)) + monitor.flush()
    monitor.unwatch("a")
    frame = nw.from_native(make(monitor.rows(changes + monitor.flush())))
    assert frame["type"].to_list() == ["formed", "unwatched"]
    assert frame["window_end"].to_list()[0] == datetime(1970, 1, 1, 1, tzinfo=UTC)
    assert frame["density"].drop_nulls().to_list() == [1]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"window": 60}, "window is text such as"),
        ({"window": timedelta(microseconds=10)}, "window: .* whole number of milliseconds"),
        ({"edge_ttl": "a week"}, "edge_ttl: 'a week' is not a duration"),
        ({"repeat": "add"}, "repeat"),
        ({"algorithm": "best"}, "best"),
        ({"ttl": "1d"}, "ttl"),
        ({"threads": 0}, "threads"),
        ({"memory": 5}, "memory"),
        ({"time_unit": "h"}, "time_unit"),
    ],
)
def test_a_bad_setting_is_named(settings, cause):
    with pytest.raises(RequestError, match=cause):
        Monitor(**settings)


@pytest.mark.parametrize("seeds", [[], "", None, 1.5, ["a", None]])
def test_a_bad_watch_is_refused(seeds):
    monitor = Monitor()
    with pytest.raises(RequestError):
        monitor.watch(seeds)
    assert monitor.watches == []


def test_the_package_is_light_and_plain_columns_need_no_frame_library():
    program = """
import sys, stream_app
assert not {"numpy", "numba", "narwhals", "msgspec"} & set(sys.modules)
monitor = stream_app.Monitor()
monitor.feed(src=["a"], dst=[7], time=[0])
assert monitor.graph.nodes() == ["7", "a"]
assert not {"pandas", "polars", "pyarrow", "aiokafka", "faust", "rocksdict"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
