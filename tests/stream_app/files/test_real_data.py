"""The published files read as they are, and give their published counts."""

import numpy as np
import pytest

from harness.datasets import data_file, rows
from lcdcore.graph.events import DELETE, EventBatch
from stream_app.files.events import read_events
from stream_app.files.graphs import load_graph
from stream_app.files.options import FileOptions, parse_columns
from stream_app.files.truth import read_communities


def temporal(name, columns=None):
    options = FileOptions(columns=columns and parse_columns(columns), strict=True)
    return EventBatch.join(list(read_events(str(data_file(f"temporal/{name}")), options)))


@pytest.mark.parametrize(
    ("name", "columns", "counts"),
    [
        ("primaryschool.csv", "time,src,dst", (125_773, 242, 8317, 0, 0)),
        ("CollegeMsg.txt", None, (59_835, 1899, 13_838, 0, 0)),
        ("soc-sign-bitcoinotc.csv", None, (35_592, 5881, 21_492, 0, 3563)),
        ("email-Eu-core-temporal.txt", "src,dst,time", (332_334, 986, 16_064, 0, 0)),
        ("haggle-one-cambridge-city-students.tsv", "time,-,src,dst,op", (21_282, 36, 541, 10_641, 0)),
    ],
)
def test_events_nodes_pairs_deletions_and_negative_ties(name, columns, counts):
    events = temporal(name, columns)
    pairs = set(map(frozenset, zip(events.src.tolist(), events.dst.tolist(), strict=True)))
    nodes = set().union(*pairs)
    assert (len(events), len(nodes), len(pairs), (events.op == DELETE).sum(), (events.weight < 0).sum()) == counts
    assert (np.diff(events.ts) >= 0).all()


def test_fractions_of_a_second_are_rounded_down():
    assert temporal("soc-sign-bitcoinotc.csv").ts[:2].tolist() == [1_289_241_911_728, 1_289_241_941_533]


@pytest.mark.parametrize("name", ["congress", "gahuku-gama", "slovene-parliament", "supreme-court-2006"])
def test_a_signed_graph_needs_no_option(name):
    edges = rows(f"signed/{name}.edges")
    graph = load_graph(str(data_file(f"signed/{name}.edges")), FileOptions(strict=True))
    assert [graph.weight(u, v) for u, v, _ in edges] == [float(sign) for _, _, sign in edges]


@pytest.mark.parametrize(("name", "nodes", "edges"), [("karate", 34, 78), ("com-amazon-sub", 13_178, 33_767)])
def test_a_static_graph_needs_no_option(name, nodes, edges, capsys):
    graph = load_graph(str(data_file(f"static/{name}.edges")), FileOptions())
    assert (graph.node_count, graph.edge_count) == (nodes, edges)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("name", ["football", "com-dblp"])
def test_known_communities(name):
    assert read_communities(str(data_file(f"static/{name}.truth"))) == rows(f"static/{name}.truth")
