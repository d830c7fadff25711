"""Ordinary files that invite a wrong answer. Each gives the right one, or a message with the cause and the option.

In most, ann, bob, cy and dee form a group, zed joins an hour later, and leaves after that.
"""

import json
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from stream_app.cli import lcdstream
from stream_app.errors import InputError

INPUTS = Path(__file__).parent / "inputs"
GROUP = ["ann", "bob", "cy", "dee"]
STORY = [("formed", GROUP), ("grew", [*GROUP, "zed"]), ("shrank", GROUP)]
START = 1_699_999_980_000


def run(line):
    """Return what a command printed as JSON, and what it said."""
    command, name, *flags = shlex.split(line)
    result = CliRunner().invoke(lcdstream, [command, str(INPUTS / name), *flags], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return [json.loads(printed) for printed in result.stdout.splitlines()], result.stderr


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("clean.jsonl", "21 events"),
        ("seconds.jsonl --time-unit s", "21 events"),
        ("timestamp-field.jsonl", "--field time=timestamp"),
        ("quoted-numbers.jsonl", "21 events"),
        ("array.json", "21 events"),
        ("cdc-deleted-flag.jsonl", "--field op=__deleted --delete-on true"),
        ("cdc-deleted-flag.jsonl --field op=__op --delete-on d", "21 events"),
        ("unfollow.csv --field op=action --delete-on unfollow", "21 events"),
        ("cdc-envelope.jsonl", "--envelope debezium"),
        ("cdc-envelope.jsonl --envelope debezium", "21 events"),
        ("connect-envelope.jsonl", "--envelope connect"),
        ("connect-envelope.jsonl --envelope connect", "21 events"),
    ],
)
def test_the_story_is_told(line, said):
    changes, notices = run(f"replay {line} --watch ann --strict")
    assert [(change["type"], change["members"]) for change in changes] == STORY
    assert [change["window_start"] for change in changes] == [START + hours * 3_600_000 for hours in range(3)]
    assert said in notices


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("replay seconds.jsonl --watch ann", "look like seconds (2023-11-14 22:13:20 UTC); if so, pass --time-unit s"),
        ("replay unfollow.csv --watch ann", "pass --field op=action --delete-on unfollow"),
        ("replay unfollow.csv --watch ann --field op=action --delete-on unfolow", "add --delete-on unfollow"),
        ("replay one-event-ahead.jsonl --watch ann", "line 14: its time, 2024-11-13 22:13:20 UTC, is ahead"),
        ("detect both-ways-1.csv --seed zed", "3 pairs are repeated, in either direction, with different weights"),
        ("detect both-ways-2.csv --seed zed", "--repeat sum"),
    ],
)
def test_what_cannot_be_known_is_said(line, said):
    assert said in run(line)[1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("replay nanoseconds.csv --watch ann", "probably nanoseconds; pass --time-unit ns"),
        ("detect adjacency.adjlist --seed 1", "adjacency list.*--adjacency"),
        ("detect adjacency.adjlist --seed 1 --columns src,dst", "4 of 10 lines could not be read"),
        ("detect hashtags.csv --seed '#ann'", "--no-comments"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_remedy(line, cause):
    with pytest.raises(InputError, match=cause):
        run(line)


@pytest.mark.parametrize(
    ("line", "starts"),
    [
        ("nanoseconds.csv --time-unit ns", [START, START + 3_600_000]),
        ("years.csv --window 1d", [915_148_800_000, 1_072_915_200_000]),
        ("excel-dates.csv", [1_710_406_800_000, 1_710_412_200_000, 1_710_417_600_000]),
    ],
)
def test_times_in_other_units(line, starts):
    changes, _ = run(f"replay {line} --watch ann")
    assert [(change["type"], change["members"]) for change in changes] == STORY[: len(starts)]
    assert [change["window_start"] for change in changes] == starts


def test_a_no_break_space_does_not_make_a_second_node():
    changes, notices = run("replay no-break-space.csv --watch 'ann x'")
    assert [change["members"] for change in changes] == [[f"{name} x" for name in group] for _, group in STORY]
    assert "--verbatim-ids" in notices


@pytest.mark.parametrize(
    ("line", "members"),
    [
        ("index-column.csv --seed 1 --strict", list("1234")),
        ("float-ids.csv --seed 1", list("1234")),
        ("na-ids.csv --seed ann", GROUP),
        ("na-ids.csv --seed ann --verbatim-ids", ["NA", *GROUP]),
        ("networkx-default.edgelist --seed 1 --strict", list("1234")),
        ("pattern.mtx --seed 1 --strict", list("1234")),
        ("hashtags.csv --seed '#ann' --no-comments", [f"#{name}" for name in GROUP]),
    ],
)
def test_the_group_is_found(line, members):
    assert run(f"detect {line}")[0][0]["members"] == members


def test_a_header_of_other_words_is_not_an_edge():
    with pytest.raises(InputError, match="'follower' is not in the graph"):
        run("detect word-header.csv --seed follower")


def test_summed_repeats_give_one_answer_in_either_order():
    assert run("detect both-ways-1.csv --seed zed --repeat sum") == run(
        "detect both-ways-2.csv --seed zed --repeat sum"
    )
