"""Each format that has been released must open for ever, so its sample in `formats/` is never made again.

`python -m tests.stream_app.store.test_formats` writes the sample of a new format.
"""

import json
import shutil
import tarfile
import tempfile
from pathlib import Path

import msgspec
import pytest

from lcdcore.graph.events import Event, EventBatch
from lcdcore.trackers import TRACKERS
from stream_app.engine.feeding import feed, replay
from stream_app.engine.settings import Settings
from stream_app.store.format import FORMAT
from stream_app.store.maintenance import verify
from stream_app.store.store import Store
from stream_app.wire.messages import ChangeEvent, encode
from tests.streams import (
    assert_consistent,
    assert_graph_is,
    events_of,
    inserts,
    modelled,
    random_log,
    updates_of,
    watch,
)

SAMPLES = Path(__file__).parent / "formats"
SETTINGS, SOURCE = Settings(20, 400, "sum"), {"input": "files"}


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_store_of_each_format_opens_whole_and_goes_on(tmp_path, number):
    with tarfile.open(SAMPLES / f"{number}.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    applied, rest, told = json.loads((tmp_path / "history.json").read_text())
    applied, rest = ([Event(*row) for row in rows] for rows in (applied, rest))
    verify(tmp_path / "state")
    with Store(tmp_path / "state", SETTINGS, SOURCE) as store:
        engine = store.load()
        assert_graph_is(engine.graph, modelled(applied, SETTINGS, engine.closed_end))
        assert engine.sequencer.bookmarks()[0].offset == len(applied)
        later = events_of(replay(engine, [EventBatch.of(rest)]))
        assert_graph_is(engine.graph, modelled(applied + rest, SETTINGS, engine.closed_end))
        store.checkpoint(engine)
    assert {event.watch for event in later} == set(TRACKERS)
    assert_consistent(msgspec.convert(told, list[ChangeEvent]) + later)
    verify(tmp_path / "state")


def write_sample(folder):
    """A store as a kill leaves it, with a snapshot, later chunks, a hub, signs, lifetimes and each tracker's state."""
    log = random_log(7, 600, weights=(1.0, 1.0, 0.5, 2.0, -1.0), pace=2)
    log[200:200] = inserts([("hübsch", f"leaf{i}") for i in range(150)], log[200].ts)
    told = []
    with Store(folder / "live", SETTINGS, SOURCE) as store:
        engine = store.load()
        for name in TRACKERS:
            engine.watch(watch("0.0", id=name, tracker=name))
        for events in (log[:400], log[400:500]):
            updates = updates_of(feed(engine, EventBatch.of(events)))
            told += [event for update in updates for event in update.events]
            store.checkpoint(engine, states=[update.state for update in updates])
            if len(events) == 400:
                store.write_snapshot(engine)
        shutil.copytree(folder / "live", folder / "state", ignore=shutil.ignore_patterns("LOG*"))
    (folder / "history.json").write_bytes(encode([log[:500], log[500:], told]))
    with tarfile.open(SAMPLES / f"{FORMAT}.tar.gz", "x:gz") as archive:
        for name in ("state", "history.json"):
            archive.add(folder / name, name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_sample(Path(scratch))
