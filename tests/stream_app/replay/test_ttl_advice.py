"""A replay of interactions with no TTL is told that it probably wants one."""

import pytest
from click.testing import CliRunner

from lcdcore.graph.events import DELETE, INSERT, Event, EventBatch
from stream_app.cli import lcdstream
from stream_app.replay import ttl_advice
from stream_app.replay.ttl_advice import TtlAdvice

MINUTE, HOUR = 60_000, 3_600_000


def meetings(every, pairs=40, rounds=20):
    return [Event(INSERT, f"n{at}", f"n{at + 1}", turn * every) for turn in range(rounds) for at in range(pairs)]


def advice(events, step=100):
    advisor = TtlAdvice(MINUTE)
    batches = [EventBatch.of(events[at : at + step]) for at in range(0, len(events), step)]
    assert len(list(advisor.watching(batches))) == len(batches)
    return advisor.message()


@pytest.mark.parametrize(("every", "ttl"), [(3 * HOUR, "4h"), (24 * HOUR, "1d"), (5 * 24 * HOUR, "7d")])
def test_the_value_outlasts_the_usual_wait(every, ttl):
    assert f"try --edge-ttl {ttl}, within which 100%" in advice(meetings(every))


def test_nothing_is_said_of_deletes_of_new_pairs_or_of_repeats_within_a_window():
    assert advice([*meetings(HOUR), Event(DELETE, "n1", "n2", 20 * HOUR)]) is None
    assert advice([Event(INSERT, f"n{at}", f"n{at + 1}", at * HOUR) for at in range(500)]) is None
    assert advice(meetings(1000)) is None


def test_a_sample_of_the_pairs_serves_for_a_large_file(monkeypatch):
    monkeypatch.setattr(ttl_advice, "_MOST_KEPT", 1000)
    assert "--edge-ttl 4h" in advice(meetings(3 * HOUR, pairs=1000))


@pytest.mark.parametrize(("flags", "times"), [([], 1), (["--edge-ttl", "1d"], 0)])
def test_replay_says_it_once(flags, times):
    rows = "".join(f"{event.src},{event.dst},{event.ts // 1000}\n" for event in meetings(3 * HOUR))
    result = CliRunner().invoke(lcdstream, ["replay", "-", "--watch", "n1", *flags], input=f"src,dst,time\n{rows}")
    assert (result.exit_code, result.stderr.count("try --edge-ttl 4h")) == (0, times)
