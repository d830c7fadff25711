"""The static evaluation, by which `auto` is compared with the other detectors."""

import pytest

import lcdcore
from stream_app.errors import InputError
from stream_app.evaluation.static import choose_seeds, parse_spec, score_detectors
from tests.graphs import build, clique

EDGES = [*clique("abcd"), *clique("vwxyz"), ("d", "v", 1.0)]
TRUTH = [["a", "b"], ["a", "b", "c", "d", "gone"], ["v", "w", "x", "y"]]


def test_each_seed_is_scored_against_the_best_community_that_holds_it():
    graph = build(EDGES)
    whole, cut = score_detectors(graph, TRUTH, ["auto", "auto:max_size=2"], ["a", "x"])
    assert (whole.detector, whole.seeds, whole.size, whole.truncated) == ("auto", 2, 4.5, 0)
    assert (whole.precision, whole.recall, whole.f1) == pytest.approx((0.9, 0.9, 8 / 9))
    assert whole.gdm == pytest.approx(sum(lcdcore.measure(graph, list(side), "gdm") for side in ("abcd", "vwxyz")) / 2)
    assert (cut.size, cut.truncated) == (2, 2)


def test_seeds_are_labelled_nodes_of_the_graph_and_a_sample_repeats():
    graph = build(EDGES)
    assert choose_seeds(graph, TRUTH) == choose_seeds(graph, TRUTH, 99) == list("abcdvwxy")
    sample = choose_seeds(graph, TRUTH, 4, 7)
    assert len(set(sample)) == 4
    assert sample == choose_seeds(graph, TRUTH[::-1], 4, 7) != choose_seeds(graph, TRUTH, 4, 8)
    with pytest.raises(InputError, match="same ids"):
        choose_seeds(graph, [["1", "2"]])


def test_a_spec_gives_typed_options():
    options = {"strength": 4, "mean": "min", "peripherals": False, "time_budget": 0.5, "work_budget": 1000}
    assert parse_spec("siwo:strength=4,mean=min,peripherals=false,time-budget=.5,work_budget=1e3") == ("siwo", options)


@pytest.mark.parametrize(
    ("spec", "seed", "cause"),
    [
        ("tce:clique", "a", "name=value"),
        ("atuo", "a", "did you mean auto"),
        ("tce:threads=2", "a", "unknown option"),
        ("auto:max_size=0", "a", "max_size takes"),
        ("auto", "z", "in no true community"),
    ],
)
def test_a_bad_request_is_refused_before_any_detector_runs(spec, seed, cause):
    with pytest.raises((InputError, lcdcore.RequestError), match=cause):
        score_detectors(build(EDGES), TRUTH, ["auto", spec], [seed])
