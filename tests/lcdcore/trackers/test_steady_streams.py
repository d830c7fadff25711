"""Small versions of the benchmark's streams, through the engine."""

import os
import subprocess
import sys

import pytest

from harness.datasets import ROOT, data_file
from harness.streams import EVERY_CHANGE, generated, school
from stream_app.engine.engine import Engine
from stream_app.engine.feeding import replay
from stream_app.engine.watches import WatchDefaults, resolve
from stream_app.evaluation.stream import SCORED_TYPES
from stream_app.wire.messages import Watch, encode

DEFAULTS, FRESH = WatchDefaults(), WatchDefaults(tracker="fresh")


def test_rewiring_alone_gives_at_most_one_event_in_a_hundred_watch_windows():
    assert generated("none", 16, 80, seed=11).score(DEFAULTS).event_rate <= 0.01


def test_planted_changes_are_reported_with_their_type():
    changes = generated(EVERY_CHANGE, 13, 250, seed=12).score(DEFAULTS).changes
    assert min(changes[kind].planted for kind in SCORED_TYPES) >= 20
    assert min(min(changes[kind].precision, changes[kind].recall) for kind in SCORED_TYPES) >= 0.9
    assert changes["all"].delay < 0.2


def test_it_does_not_drift_in_two_hundred_windows():
    stream = generated(EVERY_CHANGE, 201, 10, seed=13, nodes=1000)
    steady, fresh = (
        sum(row.f1 or 0 for row in stream.score(method).windows[-20:]) / 20 for method in (DEFAULTS, FRESH)
    )
    assert steady >= max(fresh - 0.01, 0.9)


def test_on_school_contacts_it_is_as_true_and_calmer_than_fresh_detection():
    data_file("temporal/primaryschool.csv")
    stream = school()
    stream = stream._replace(seeds=stream.seeds[::5])
    steady, fresh = stream.score(DEFAULTS), stream.score(FRESH)
    assert steady.f1 >= max(fresh.f1 - 0.01, 0.85)
    assert steady.members_changed <= 0.6 * fresh.members_changed


def states(**engine_options):
    stream = generated(EVERY_CHANGE, 12, 25, seed=14, nodes=600, mu=0.45, rewire=0.002, rate=0.005)
    engine = Engine(stream.settings, **engine_options)
    for seed in stream.seeds:
        engine.watch(resolve(Watch(seeds=[seed])))
    return b"\n".join(encode(update) for closed in replay(engine, stream.batches) for update in closed.updates)


@pytest.fixture(scope="module")
def expected():
    found = states(threads=1)
    assert b"waiting" in found
    return found


def test_skipping_untouched_watches_and_threads_change_no_byte(expected):
    assert states(threads=2, refresh_all=True) == expected


def test_another_hash_seed_changes_no_byte(expected):
    code = f"import sys, {__name__} as test; sys.stdout.buffer.write(test.states())"
    environment = os.environ | {"PYTHONHASHSEED": "12345"}
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env=environment) == expected
