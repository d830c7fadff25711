"""The Python library, by the modules that held its names in the release."""

import dataclasses
import inspect

import networkx as nx
import numpy as np

import lcdcore
import stream_app.precompile
from lcdcore.detection import Community, detect, detect_many
from lcdcore.errors import RequestError
from lcdcore.generators import Planted, PlantedChange, Step, dynamic_lfr, lfr
from lcdcore.graph import Graph
from lcdcore.measures import measure
from lcdcore.partitioning import Partition, partition
from lcdcore.scores import ari, best_f1, best_match, f1, nmi, precision, recall
from stream_app.cache_locator import ReadOnlyLocator

from .common import GROUPS, pairs  # noqa: TID252

METHODS = {
    Graph: "insert delete delete_node insert_many delete_many support weight has_edge nodes neighbors edges "
    "from_networkx to_networkx",
    Partition: "labels",
    Planted: "communities",
    Step: "communities events batches",
}


def print_parameters(function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        name = f"parameter {function.__qualname__}"
        if parameter.kind is parameter.VAR_KEYWORD:
            continue
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        print(f"{name} {parameter.name}{default}")
        if parameter.kind is not parameter.KEYWORD_ONLY:
            print(f"{name} {parameter.name} at {position}")


def use_names():
    for one in (Community, Graph, Partition, RequestError, detect, detect_many, measure, partition):
        assert getattr(lcdcore, one.__name__) is one and one.__name__ in lcdcore.__all__
    assert issubclass(RequestError, ValueError)
    assert callable(stream_app.precompile.main) and callable(ReadOnlyLocator.from_function)
    functions = [Graph, detect, detect_many, measure, partition, lfr, dynamic_lfr]
    functions += [precision, recall, f1, best_match, best_f1, nmi, ari]
    functions += [getattr(owner, name) for owner, names in METHODS.items() for name in names.split()]
    for function in functions:
        print_parameters(function)
    for record in (Community, Partition, Planted, PlantedChange, Step):
        is_tuple = issubclass(record, tuple)
        for name in record._fields if is_tuple else [field.name for field in dataclasses.fields(record)]:
            print(f"attribute {record.__name__}.{name}")
        if is_tuple:
            print(f"tuple {record.__name__} of {len(record._fields)}")


def use_graph():
    g = Graph(repeat="sum")
    g.insert("a", "b", weight=2.0)
    g.insert_many(["a", "b", "c"], ["c", "c", 7])
    g.insert_many(np.array([7, 7, 8]), np.array([8, 9, 9]), weights=[1, 1, 0.5])
    g.insert("a", "b")
    assert (g.node_count, g.edge_count, g.triangle_count) == (6, 7, 2)
    assert (g.support("a", "b"), g.weight("a", "b"), g.has_edge("a", 7), 7 in g) == (1, 3.0, False, True)
    assert g.neighbors(7) == ["8", "9", "c"]
    assert list(Graph.from_networkx(g.to_networkx(), weight="weight").edges()) == list(g.edges())
    assert isinstance(g.to_networkx(), nx.Graph)
    g.delete("a", "b")
    g.delete_many(["a"], ["c"])
    g.delete_node(7)
    assert (g.nodes(), list(g.edges())) == (["8", "9", "b", "c"], [("8", "9", 0.5), ("b", "c", 1.0)])


def use_communities():
    g = Graph()
    g.insert_many(*map(list, zip(*pairs(), strict=True)))
    found = detect(g, ["a0"])
    assert (found.members, found.truncated) == (frozenset(GROUPS["a"]), False)
    assert detect(g, ["b0"], "tce", max_size=1000, start="clique", work_budget=10**6).members == set(GROUPS["b"])
    assert detect(g, ["b0"], algorithm="tce", max_size=3).truncated
    assert [one.members for one in detect_many(g, [["c0"], ["d0", "d1"]], threads=2)] == [
        set(GROUPS["c"]),
        set(GROUPS["d"]),
    ]
    assert (measure(g, found.members, "density"), measure(g, found.members, "m")) == (1.0, 14.0)
    parts = partition(g, overlap=False)
    assert set(parts.communities) == set(map(frozenset, GROUPS.values()))
    assert not parts.outliers and not parts.truncated and parts.labels()["a0"] == parts.labels()["a7"]
    try:
        detect(g, ["a0"], "no-such-detector")
    except RequestError as error:
        assert "no-such-detector" in str(error)
    else:
        raise AssertionError("an unknown detector was accepted")


def use_generators_and_scores():
    planted = lfr(1000, mu=0.1, seed=1)
    assert len(planted.src) == len(planted.dst) and sum(map(len, planted.communities())) == len(planted.membership)
    steps = list(dynamic_lfr(1000, windows=4, change=["merge-split", "switch"]))
    assert [step.window for step in steps] == [0, 1, 2, 3] and any(step.planted for step in steps)
    assert len(steps[1].events(1000).ts) == len(steps[1].inserted) + len(steps[1].deleted)
    assert (precision({1, 2}, {1}), recall({1}, {1, 2}), f1({1}, {2})) == (0.5, 0.5, 0)
    match = best_match({1, 2}, [{1, 2}, {3}], seed=1)
    assert (match.precision, match.recall, match.f1, set(match.truth)) == (1, 1, best_f1({1}, [{1}]), {1, 2})
    assert round(nmi([0, 0, 1], [5, 5, 2]), 9) == ari([0, 0, 1], [5, 5, 2]) == 1


if __name__ == "__main__":
    use_names()
    use_graph()
    use_communities()
    use_generators_and_scores()
