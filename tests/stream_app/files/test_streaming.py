"""Sorting in bounded memory, pipes, and the progress bar."""

import gzip
import os
import queue
import random
import re
import sys
import tempfile
import threading
import tracemalloc
import zlib

import pytest

from lcdcore.graph.events import INSERT, Event, EventBatch
from stream_app.errors import LcdstreamError
from stream_app.files import ordering, progress
from stream_app.files.events import read_events
from stream_app.files.notices import FileNotices
from stream_app.files.options import FileOptions
from stream_app.files.progress import ProgressBar
from stream_app.files.table import reader as table
from stream_app.files.text import source

TIMED = FileOptions(columns=("src", "dst", "time"))


def in_order(events):
    batches = (EventBatch.of(events[at : at + 7]) for at in range(0, len(events), 7))
    return [event for batch in ordering.in_time_order(batches, FileNotices("f"), ProgressBar("f")) for event in batch]


@pytest.fixture
def small_runs(monkeypatch):
    for name, value in {"RUN_BYTES": 2000, "PIECE_BYTES": 300, "BATCH_BYTES": 500, "FAN_IN": 3}.items():
        monkeypatch.setattr(ordering, name, value)


@pytest.mark.parametrize("distinct_times", [1, 3, 50, 10**6])
def test_a_merge_of_many_runs_equals_a_stable_sort(small_runs, distinct_times, capsys):
    rng = random.Random(distinct_times)
    events = [Event(INSERT, str(at), "é" * (at % 3 + 1), rng.randrange(distinct_times), at + 1) for at in range(900)]
    expected = sorted(events, key=lambda event: event.ts)
    assert in_order(expected) == expected
    assert capsys.readouterr().err == ""
    assert in_order(events) == expected


def test_a_temporary_file_that_cannot_be_made_names_the_remedy(small_runs, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(LcdstreamError, match="TMPDIR"):
        in_order([Event(INSERT, "a", "b")] * 200)


def peak_bytes(path, options):
    tracemalloc.start()
    try:
        count = sum(map(len, read_events(path, options)))
        return count, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_four_times_the_rows_out_of_order_take_no_more_memory(saved, read, monkeypatch):
    for name, value in {"RUN_BYTES": 2**19, "PIECE_BYTES": 2**13, "BATCH_BYTES": 2**16}.items():
        monkeypatch.setattr(ordering, name, value)
    for module in (source, table):
        monkeypatch.setattr(module, "CHUNK_BYTES", 2**15)
    read("a b 2\na b 1\n", "src,dst,time")  # Loading the kernels is not what is measured.
    rows = "".join(f"{at} {at + 1} {at * 7919 % 10_007}\n" for at in range(60_000))
    (few, low), (many, high) = (peak_bytes(saved(rows * copies), TIMED) for copies in (1, 4))
    assert (few, many) == (60_000, 240_000)
    assert high < 1.25 * low


def test_a_gzip_bomb_of_one_line_is_never_held(saved, read):
    read("a b 1\n", "src,dst,time")
    bomb = gzip.compress(b"a b 1\n") + gzip.compress(b"x" * 2**20) * 200 + gzip.compress(b"\nb c 2\n")
    count, peak = peak_bytes(saved(bomb), TIMED)
    assert count == 2
    assert peak < 16 * 2**20


@pytest.fixture
def pipe(monkeypatch):
    """The writing end of standard input."""
    reader, writer = os.pipe()
    with open(reader) as stdin, open(writer, "wb", buffering=0) as feed:
        monkeypatch.setattr(sys, "stdin", stdin)
        yield feed


@pytest.mark.parametrize("packed", [False, True], ids=["plain", "gzip"])
def test_json_lines_from_a_slow_pipe_arrive_one_by_one(pipe, packed):
    arrived = queue.Queue()
    reader = threading.Thread(target=lambda: [arrived.put(list(batch)) for batch in read_events("-", FileOptions())])
    reader.start()
    packer = zlib.compressobj(wbits=31)
    for ts in (3, 1, 2):
        line = b'{"src":"a","dst":"b","ts":%d}\n' % ts
        pipe.write(packer.compress(line) + packer.flush(zlib.Z_SYNC_FLUSH) if packed else line)
        assert arrived.get(timeout=120) == [Event(INSERT, "a", "b", ts)]
    pipe.write(packer.flush() if packed else b"")
    pipe.close()
    reader.join()


def test_a_gzipped_table_on_standard_input(pipe, capsys):
    pipe.write(gzip.compress(b"a b 2\nb c 1\nc\n"))
    pipe.close()
    assert [event.ts for batch in read_events("-", TIMED) for event in batch] == [1000, 2000]
    assert "standard input, line 3" in capsys.readouterr().err


def test_the_bar_shows_on_a_terminal_and_leaves_other_output_whole(saved, monkeypatch):
    for name in ("_PATIENCE", "_INTERVAL"):
        monkeypatch.setattr(progress, name, 0)
    monkeypatch.setattr(source, "CHUNK_BYTES", 32)
    monkeypatch.setenv("TERM", "xterm")
    path = saved("".join(f'{{"src":"a","dst":"b","ts":{ts}}}\n' for ts in range(3)) + "{" * 40)
    screen, terminal = os.openpty()
    with open(terminal, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        patch.setattr(sys, "stderr", stream)
        for batch in read_events(path, FileOptions()):
            sys.stdout.buffer.write(b"event %d\n" % batch.ts[0])
        assert sys.stdout is stream
        print("end", flush=True)
        shown = ""
        while not shown.endswith("end\r\n"):
            shown += os.read(screen, 65_536).decode()
    os.close(screen)
    assert re.search(r"reading input.*\d%", shown)
    left = [line.rpartition("\r\x1b[2K")[2] for line in shown.split("\r\n")]
    assert left[:3] == ["event 0", "event 1", "event 2"]
    assert [line.split()[0] for line in left[3:-1]] == ["lcdstream:", "lcdstream:", "end"]
