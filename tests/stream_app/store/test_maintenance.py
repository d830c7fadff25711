"""Damage, backups and `verify`."""

import os
import shutil
import subprocess
import threading

import pytest

from harness.commands import LCDSTREAM, lcdstream
from lcdcore.graph.events import EventBatch
from stream_app.engine.feeding import feed
from stream_app.engine.settings import Settings
from stream_app.errors import InputError, StoreError
from stream_app.store.maintenance import copy_store, verify
from stream_app.store.store import Store
from tests.graphs import clique
from tests.streams import in_batches, inserts, random_log, updates_of

SETTINGS = Settings(20, 2000)


@pytest.fixture(scope="module")
def crashed(tmp_path_factory):
    """A store as a killed process leaves it: a snapshot in table files, and later commits in the log alone."""
    live, image = tmp_path_factory.mktemp("live"), tmp_path_factory.mktemp("crashed") / "state"
    with Store(live, SETTINGS, {}) as store:
        engine = store.load()
        for turn, events in enumerate(in_batches(random_log(1, 6000, groups=40), 1000)):
            updates_of(feed(engine, events))
            store.checkpoint(engine)
            if turn == 2:
                store.write_snapshot(engine)
        shutil.copytree(live, image)
    return image, list(engine.graph.edges())


def load(directory):
    with Store(directory, SETTINGS, {}) as store:
        return list(store.load().graph.edges())


def test_a_crashed_store_opens_whole(crashed, tmp_path):
    assert load(shutil.copytree(crashed[0], tmp_path / "state")) == crashed[1]


@pytest.mark.parametrize("harm", ["truncated", "altered", "removed"])
@pytest.mark.parametrize("pattern", ["*.sst", "*.log", "MANIFEST-*", "CURRENT"])
def test_a_damaged_file_stops_the_start_and_harms_no_other_data(crashed, tmp_path, pattern, harm):
    state = shutil.copytree(crashed[0], tmp_path / "state")
    victim = max((state / "graph").glob(pattern), key=lambda path: path.stat().st_size)
    data = bytearray(victim.read_bytes())
    data[len(data) // 2] ^= 0x55
    victim.write_bytes(data[: len(data) // 2] if harm == "truncated" else data)
    if harm == "removed":
        victim.unlink()
    for attempt in (verify, load, load):
        with pytest.raises(StoreError, match=r"(?s)is damaged.*lcdstream restore"):
            attempt(state)
    shutil.copy(crashed[0] / "graph" / victim.name, victim)
    assert load(state) == crashed[1]


@pytest.mark.parametrize("pattern", ["rocksdict-config.json", "OPTIONS-*"])
def test_a_file_that_holds_no_data_may_be_cut_short(crashed, tmp_path, pattern):
    state = shutil.copytree(crashed[0], tmp_path / "state")
    for path in (state / "graph").glob(pattern):
        path.write_bytes(path.read_bytes()[:9])
    assert load(state) == crashed[1]


def test_verify_finds_a_support_that_was_stored_wrong(tmp_path):
    with Store(tmp_path, SETTINGS, {}) as store:
        engine = store.load()
        updates_of(feed(engine, EventBatch.of(inserts(clique("abcd"), 1))))
        store.checkpoint(engine)
        start = engine.graph.arrays.nodes["start"][0]
        engine.graph.arrays.support[start : start + 2] += (1, -1)
        store.write_snapshot(engine)
    assert "the edge between 'a' and" in lcdstream("verify", "--state", tmp_path, status=1).stderr


def test_backups_beside_a_busy_writer_are_each_a_whole_checkpoint(tmp_path):
    checkpoints, stop = {(0, 0, 0)}, threading.Event()
    with Store(tmp_path / "live", SETTINGS, {}) as store:
        engine = store.load()

        def write():
            for turn, events in enumerate(in_batches(random_log(2, 60_000, groups=40), 100)):
                updates_of(feed(engine, events))
                checkpoints.add((engine.graph.node_count, engine.graph.edge_count, engine.graph.triangle_count))
                store.checkpoint(engine)
                if turn % 10 == 9:
                    store.write_snapshot(engine)
                if stop.wait(0.005):
                    return

        writer = threading.Thread(target=write)
        writer.start()
        copies = []
        try:
            while writer.is_alive() and len({copy[:3] for copy in copies}) < 15:
                copies.append(copy_store(tmp_path / "live", tmp_path / "backup"))
                assert verify(tmp_path / "backup") == copies[-1]
                shutil.rmtree(tmp_path / "backup")
        finally:
            stop.set()
            writer.join()
    assert {copy[:3] for copy in copies} <= checkpoints
    assert len(set(copies)) > 1


def test_backup_restore_and_verify_from_the_command_line(crashed, tmp_path):
    lcdstream("backup", "--state", crashed[0], tmp_path / "backup")
    lcdstream("restore", tmp_path / "backup", "--state", tmp_path / "state")
    assert f"{len(crashed[1]):,} edges" in lcdstream("verify", "--state", tmp_path / "state").stdout
    assert load(tmp_path / "state") == crashed[1]


def test_a_read_only_backup_can_be_restored(crashed, tmp_path):
    copy_store(crashed[0], tmp_path / "backup")
    subprocess.run(["chmod", "-R", "a-w", tmp_path / "backup"], check=True)
    bound_by_permissions = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    restore = ["restore", tmp_path / "backup", "--state", tmp_path / "state"]
    subprocess.run([*bound_by_permissions, *LCDSTREAM, *restore], check=True)
    assert load(tmp_path / "state") == crashed[1]


def test_nothing_is_copied_over_a_store_or_from_none(crashed, tmp_path):
    Store(tmp_path / "other", SETTINGS, {}).close()
    with pytest.raises(InputError, match="holds a store already"):
        copy_store(crashed[0], tmp_path / "other")
    with pytest.raises(InputError, match="there is no store"):
        copy_store(tmp_path / "nowhere", tmp_path / "backup")
