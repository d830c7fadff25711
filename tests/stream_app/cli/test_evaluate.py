import pytest
from click.testing import CliRunner

from harness.commands import json_lines, lcdstream
from lcdcore.graph.events import DELETE, INSERT, Event, EventBatch
from stream_app.cli import lcdstream as commands
from stream_app.engine.engine import Engine
from stream_app.engine.settings import Settings
from stream_app.errors import InputError
from stream_app.evaluation.generated import Change, Truth
from stream_app.evaluation.shuffling import shuffled
from stream_app.evaluation.stream import Known, score_stream
from tests.graphs import clique

A, B = list("abcd"), list("wxyz")
OTHERS = [edge for letter in "mnopqr" for edge in clique([f"{letter}{i}" for i in range(6)])]
BRIDGES = [(u, v, 1.0) for u in A for v in B]


def run(*args):
    """In this process, which has the kernels loaded."""
    return CliRunner().invoke(commands, list(map(str, args)))


def evaluate(*args):
    result = run("evaluate", *args)
    assert result.exit_code == 0, result.exception or result.output
    return result.stdout


@pytest.fixture
def files(tmp_path):
    """Two cliques at second 0, and a new member of the first at second 35. The truth has it there all along."""
    edges = [(0, u, v) for u, v, _ in clique(A) + clique(B) + OTHERS] + [(35, "e", v) for v in A]
    (tmp_path / "edges.csv").write_text("time,src,dst\n" + "".join(f"{t},{u},{v}\n" for t, u, v in edges))
    (tmp_path / "truth.txt").write_text("a b c d e\nw x y\n")
    return tmp_path / "edges.csv", "--truth", tmp_path / "truth.txt"


def test_a_static_graph_gives_a_row_for_each_detector(files):
    rows = json_lines(lcdstream("evaluate", *files, "--algorithm", "tce", "--algorithm", "auto").stdout)
    assert [(row["detector"], row["seeds"], row["recall"]) for row in rows] == [("tce", 8, 1.0), ("auto", 8, 1.0)]
    assert rows[0]["f1"] == pytest.approx((5 + 3 * 6 / 7) / 8)
    header, row = evaluate(*files, "--table", "--seed", "w").splitlines()
    assert dict(zip(header.split(), row.split(), strict=True))["precision"] == "0.750"


def test_a_stream_counts_the_windows_in_which_nothing_happened(files):
    (score,) = json_lines(evaluate(*files, "--window", "10s", "--seed", "a", "--seed", "e"))
    assert [row["f1"] for row in score["windows"] for _ in range(row["windows"])] == pytest.approx([8 / 9] * 3 + [1])
    assert (score["scored"], score["f1"]) == (5, pytest.approx((3 * 8 / 9 + 2) / 5))
    assert (score["event_rate"], score["members_changed"]) == pytest.approx((2 / 6, 6 / 6))
    assert (score["event_types"], score["changes"]) == ({"formed": 2, "grew": 1}, {})


def test_alerts_are_scored_against_labels_that_change(files):
    edges = [(55, "f", v) for v in A] + [(95, "m0", "n0")]
    files[0].write_text(files[0].read_text() + "".join(f"{t},{u},{v}\n" for t, u, v in edges))
    rows = [(0, node, "one") for node in A] + [(25, "e", "one"), (25, "never", "one"), (75, "never", "none")]
    files[2].write_text("Time,Node,Label\n" + "".join(f"{t},{node},{label}\n" for t, node, label in rows))
    (score,) = json_lines(evaluate(*files, "--window", "10s", "--seed", "a", "--time-unit", "s"))
    expected = {
        "alerts": 2,
        "per": "window",
        "alert_rate": 2 / 9,
        "changed": 2 / 9,
        "precision": 1 / 2,
        "recall": 1 / 3,
    }
    assert score["alerts"] == pytest.approx(expected | {"delay": 1})
    assert "give --window too" in str(run("evaluate", *files).exception)


def test_each_tracker_runs_with_its_own_detector_unless_one_is_named(files):
    trackers = [word for name in ("steady", "incl", "devdynap") for word in ("--tracker", name)]
    own, named = (
        json_lines(evaluate(*files, "--window", "10s", *trackers, *more)) for more in ([], ["--algorithm", "tce"])
    )
    assert [row["detector"] for row in own + named] == ["auto", "two-phase-l", "alg-p", "tce", "tce", "tce"]


def test_a_shuffled_stream_needs_no_truth(files):
    (score,) = json_lines(evaluate(files[0], "--window", "1s", "--edge-ttl", "10s", "--shuffle"))
    assert (score["watches"], score["f1"], score["alerts"]["per"], len(score["windows"])) == (12, None, "ttl", 36)
    tables = evaluate(files[0], "--window", "1s", "--edge-ttl", "10s", "--shuffle", "--table")
    assert ("alert_rate" in tables, "window_end" in tables) == (True, False)


def test_shuffling_keeps_the_edges_and_how_long_each_lasts():
    log = [Event(INSERT, "a", f"b{i}", i * i) for i in range(50)] + [
        Event(DELETE, f"b{i}", "a", i * i + 3) for i in range(9)
    ]
    mixed = list(shuffled(EventBatch.of(sorted(log, key=lambda event: event.ts)), 1))
    times = {event.dst: event.ts for event in mixed if event.op == INSERT}
    assert sorted(times.values()) == list(range(0, 2402, 49))
    assert list(times) != sorted(times, key=lambda name: int(name[1:])) and len(times) == 50
    assert {event.src: event.ts - times[event.src] for event in mixed if event.op == DELETE} == {
        f"b{i}": 3 for i in range(9) if times[f"b{i}"] < 2401
    }


def test_a_generated_stream_is_scored_against_its_planted_changes(tmp_path):
    made = run("generate", tmp_path / "g", "--nodes", 1000, "--windows", 5, "--change", "merge-split")
    assert made.exit_code == 0, made.output
    steady, fresh = json_lines(evaluate(tmp_path / "g", "--sample", 40, "--tracker", "steady", "--tracker", "fresh"))
    assert (steady["tracker"], fresh["tracker"], len(steady["windows"])) == ("steady", "fresh", 5)
    assert steady["changes"]["all"]["planted"] == fresh["changes"]["all"]["planted"] > 5
    assert min(steady["f1"], steady["changes"]["all"]["recall"]) > 0.8
    assert "precision" in evaluate(tmp_path / "g", "--sample", 5, "--table", "--option", "patience=1")
    assert "windows of" in run("evaluate", tmp_path / "g", "--window", "7s").output


@pytest.mark.parametrize(("within", "matched"), [(0, 0), (2, 1)])
def test_an_event_matches_one_planted_change_of_its_type_if_it_is_in_time(within, matched):
    timeline = [(INSERT, 0, clique(A) + clique(B) + OTHERS), (INSERT, 3, BRIDGES), (DELETE, 4, BRIDGES)]
    events = EventBatch.of(Event(op, u, v, window * 10) for op, window, edges in timeline for u, v, _ in edges)
    planted = [
        Change(window=window, window_end=window * 10 + 10, kind=kind, sources=[0], targets=[], nodes=A)
        for window, kind in ((1, "merged"), (2, "merged"), (4, "died"))
    ]
    truths = [Truth(window=k, window_end=k * 10 + 10, communities={0: A + B if k == 2 else A}) for k in range(5)]
    score = score_stream(Engine(Settings(10)), [events], ["a"], Known(truths, planted), within=within)
    assert [row.f1 for row in score.windows] == pytest.approx([1, 1, 2 / 3, 2 / 3, 1])
    merged, every = score.changes["merged"], score.changes["all"]
    assert (merged.planted, merged.reported, merged.matched, merged.delay) == (2, 1, matched, 2 if matched else None)
    assert (every.precision, every.recall) == (matched / 2, matched / 3)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--tracker", "fresh"], "give --window too"),
        (["--seed", "nobody"], "not in the graph"),
        (["--window", "1s", "--seed", "z"], "in no true community"),
        (["--window", "1s", "--tracker", "stedy"], "did you mean steady"),
        (["--window", "1s", "--option", "patience"], "name=value"),
    ],
)
def test_a_wrong_call_names_its_cause(files, more, cause):
    result = run("evaluate", *files, *more)
    assert result.exit_code == 2 or isinstance(result.exception, InputError)
    assert cause in result.output + str(result.exception)


def test_a_truth_is_needed_and_must_name_the_same_nodes(files):
    assert "--truth" in run("evaluate", files[0]).output
    files[2].write_text("1 2 3\n")
    assert "same ids" in lcdstream("evaluate", *files, "--window", "10s", status=2).stderr
