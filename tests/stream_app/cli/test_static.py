"""The commands that read one static graph, and the list of algorithms."""

import json

import pytest
from click.testing import CliRunner

import lcdcore
from harness.commands import lcdstream
from lcdcore.detectors import ALGORITHMS, DEFAULT_ALGORITHM
from lcdcore.measures import MEASURES
from lcdcore.trackers import TRACKERS
from stream_app import cli
from stream_app.errors import InputError
from tests.graphs import clique

EDGES = [*clique("abcdef"), *clique("uvwxyz"), ("f", "u", 1.0), ("a", "leaf", 1.0), *clique("pqr")]
TEXT = "".join(f"{u} {v}\n" for u, v, _ in EDGES)


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "graph.edges"
    path.write_text(TEXT)
    return path


def run(*args):
    """The same commands without a new process, which would spend most of its time loading."""
    return CliRunner().invoke(cli.lcdstream, list(map(str, args)), catch_exceptions=False)


def result(*args):
    return json.loads(run(*args).stdout)


def test_detect_prints_the_community_with_its_scores():
    done = lcdstream("detect", "-", "--seed", "c", "--algorithm", "siwo", "--measure", "m", input=TEXT)
    assert json.loads(done.stdout) == {
        "members": [*"abcdef", "leaf"],
        "size": 7,
        "seeds": ["c"],
        "algorithm": "siwo",
        "truncated": False,
        "scores": pytest.approx({"conductance": 1 / 33, "density": 16 / 21, "m": 16}),
    }


def test_detect_needs_only_a_seed(file):
    found = result("detect", file, "--seed", "w")
    assert (found["algorithm"], found["members"]) == (DEFAULT_ALGORITHM, list("uvwxyz"))


def test_detect_lists_the_levels_and_takes_the_size_of_one(file):
    levels = result("detect", file, "--seed", "w", "--levels")["levels"]
    assert levels == [
        {"members": list("uvwxyz"), "size": 6, "conductance": pytest.approx(1 / 31), "truncated": False},
        {"members": [*"abcdef", "leaf", *"uvwxyz"], "size": 13, "conductance": 0, "truncated": False},
    ]
    sized = result("detect", file, "--seed", "w", "--option", "size=13", "--levels")
    assert (sized["members"], sized["levels"]) == (levels[1]["members"], levels)
    assert "needs the auto detector" in run("detect", file, "--seed", "w", "--levels", "--algorithm", "tce").stderr


def test_detect_takes_several_seeds_and_options(file):
    options = ("--algorithm", "siwo", "--start", "clique", "--option", "peripherals=false")
    assert result("detect", file, "--seed", "q", "--seed", "b", *options)["members"] == list("abcdefpqr")


def test_detect_says_when_it_was_cut_short(file):
    done = run("detect", file, "--seed", "b", "--algorithm", "siwo", "--max-size", 3)
    assert (json.loads(done.stdout)["size"], json.loads(done.stdout)["truncated"]) == (3, True)
    assert "--max-size" in done.stderr


def test_an_infinite_score_is_null(file):
    assert result("detect", file, "--seed", "p", "--algorithm", "siwo", "--measure", "m")["scores"]["m"] is None


def test_a_seed_that_is_not_in_the_file_is_named(file):
    done = lcdstream("detect", file, "--seed", "a", "--seed", "nobody\x1b", status=2)
    assert "the seed 'nobody\\x1b' is not in the graph" in done.stderr
    assert done.stdout == ""
    with pytest.raises(InputError, match="repeat --seed"):
        run("detect", file, "--seed", "a,b")


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (("--algorithm", "siwoo"), "did you mean siwo"),
        (("--measure", "gdn"), "did you mean gdm"),
        (("--algorithm", "fpa", "--start", "clique"), "fpa does not grow a community"),
        (("--algorithm", "k-truss", "--option", "k=1"), "the option k takes"),
        (("--option", "threads=2"), "unknown option"),
        (("--seed", "b", "--max-size", 1), "there are 2 seeds"),
    ],
)
def test_a_wrong_call_is_refused_before_the_file_is_read(args, message):
    with pytest.raises(lcdcore.RequestError, match=message):
        run("detect", "no such file", "--seed", "a", *args)


def test_two_different_starts_are_refused(file):
    done = run("detect", file, "--seed", "a", "--start", "seed", "--option", "start=clique")
    assert (done.exit_code, "contradicts" in done.stderr) == (2, True)


def test_partition_prints_communities_and_outliers(file):
    communities = [[*"abcdef", "leaf"], list("uvwxyz"), list("pqr")]
    assert result("partition", file) == {"communities": communities, "outliers": [], "truncated": False}
    assert result("partition", file, "--outliers")["outliers"] == ["leaf"]
    assert result("partition", file, "--max-size", 4)["truncated"]


def test_partition_with_overlap(file):
    file.write_text(TEXT + "".join(f"both {name}\n" for name in "bcdvwx"))
    for args, count in [((), 1), (("--overlap",), 2), (("--overlap-limit", 2), 2), (("--overlap-limit", 1), 1)]:
        assert sum("both" in members for members in result("partition", file, *args)["communities"]) == count


def test_algorithms_lists_all_that_the_registries_hold():
    listed, table = result("algorithms", "--json"), run("algorithms").stdout
    for section, registry in [("detectors", ALGORITHMS), ("trackers", TRACKERS), ("measures", MEASURES)]:
        assert [entry["name"] for entry in listed[section]] == list(registry)
        assert all(f"\n  {name} " in table for name in registry)
    siwo = next(entry for entry in listed["detectors"] if entry["name"] == "siwo")
    defaults = {option["name"]: option["default"] for option in siwo["options"]}
    assert defaults == {"strength": 5, "mean": "geometric", "peripherals": True}
    assert "strength=" in table
    assert "work_budget=" in table
