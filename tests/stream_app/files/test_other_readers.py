"""Static graphs, watches, known communities, and the options that the commands share."""

import click
import pytest
from click.testing import CliRunner

from stream_app.cli.file_options import file_options
from stream_app.errors import InputError
from stream_app.files.graphs import load_graph
from stream_app.files.options import FileOptions
from stream_app.files.truth import read_communities
from stream_app.files.watches import read_watches
from stream_app.wire.messages import Watch


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        ("1 2 3\n2 3 1\n1 3 2\n", 3.0),
        ("1,2,0.125\n2,3,7\n1,3,2\n", 0.125),
        ("1 2 0,5\n2 3 1,5\n1 3 2,5\n", 0.5),
        ("1 2 {}\n2 3 {}\n1 3 {}\n", 1.0),
        ("u v w\n1 2 4\n2 3 1\n1 3 2\n", 4.0),
        ("1 2 1700000000\n2 3 1700000001\n1 3 1700000002\n", 1.0),
        ("Source,Target,Type,Weight\n1,2,Undirected,6\n2,3,Undirected,1\n1,3,Undirected,1\n", 6.0),
    ],
)
def test_a_third_column_of_a_graph_is_a_weight_unless_it_is_a_time(saved, text, weight):
    graph = load_graph(saved(text), FileOptions(strict=True))
    assert (graph.node_count, graph.edge_count, graph.weight("1", "2")) == (3, 3, weight)


@pytest.mark.parametrize("form", ["{time} {u} {v}\n", "{u} {v} {time}\n", "{u} {v} x\n"])
def test_a_graph_whose_columns_may_mean_something_else_is_refused(saved, form):
    text = "".join(form.format(time=100 + 20 * at, u=at % 7 + 1, v=at % 5 + 1) for at in range(40))
    with pytest.raises(InputError, match="--columns"):
        load_graph(saved(text), FileOptions())


def test_a_graph_is_what_is_left_after_the_events_in_time_order(saved):
    graph = load_graph(saved("src,dst,time,op\na,b,9,delete\na,b,1,add\nb,c,2,add\n"), FileOptions())
    assert graph.edge_count == 1


@pytest.mark.parametrize(("rows", "last"), [("a,b,50\nb,a,1\n", 1), ("b,a,1\na,b,50\n", 50)])
def test_repeats_that_differ_in_weight_are_said_unless_repeat_is_given(saved, capsys, rows, last):
    path = saved(f"src,dst,weight\n{rows}b,c,2\nc,b,2\n")
    assert load_graph(path, FileOptions()).weight("a", "b") == last
    assert "1 pair is repeated, in either direction, with different weights" in capsys.readouterr().err
    assert load_graph(path, FileOptions(), "sum").weight("a", "b") == 51
    assert load_graph(path, FileOptions(), "replace").weight("a", "b") == last
    assert capsys.readouterr().err == ""


def test_watches_come_with_their_line_numbers(saved, capsys):
    path = saved('{"seeds":["Zoë"]}\r\n\r\n{"seeds":[]}\r\n# x\r\n{"id":"w","seeds":[7]}'.encode("utf-16"))
    assert list(read_watches(path, FileOptions())) == [(1, Watch(seeds=["Zoë"])), (5, Watch(id="w", seeds=[7]))]
    assert "line 3: " in capsys.readouterr().err
    with pytest.raises(InputError, match="line 3: "):
        list(read_watches(path, FileOptions(strict=True)))
    with pytest.raises(InputError, match="no usable watches"):
        list(read_watches(saved("ann\n"), FileOptions()))


@pytest.mark.parametrize("text", ["007 7  Zoë\n\n# x\nb\n", "\ufeff007\t7\tZoë\t\r\nb", '"007", 7,Zoë\nb,,\n'])
def test_communities_in_several_forms(saved, text):
    assert read_communities(saved(text)) == [["007", "7", "Zoë"], ["b"]]


def test_no_communities_is_an_error(saved):
    with pytest.raises(InputError, match="holds no communities"):
        read_communities(saved("# none\n"))


@click.command()
@click.argument("path")
@file_options
def command(path, reading):
    return path, reading


def test_the_flags_arrive_as_one_argument(monkeypatch):
    assert command(["f"], standalone_mode=False) == ("f", FileOptions())
    monkeypatch.setenv("LCDSTREAM_TIME_UNIT", "ms")
    flags = ["--columns", "Time,-,source,dst", "--delimiter", "tab", "--no-header", "--strict"]
    expected = FileOptions(
        columns=("time", "-", "src", "dst"), time_unit="ms", delimiter="\t", header=False, strict=True
    )
    assert command(["f", *flags], standalone_mode=False) == ("f", expected)


@pytest.mark.parametrize(
    ("flag", "value", "cause"),
    [
        ("--columns", "src,time", "both src and dst"),
        ("--columns", "src,dst,src", "too often"),
        ("--columns", "src,dst,colour", "'colour' is not a column"),
        ("--delimiter", "ab", "not a delimiter"),
        ("--encoding", "hex", "not a text encoding"),
    ],
)
def test_a_wrong_flag_is_a_wrong_call(flag, value, cause):
    result = CliRunner().invoke(command, ["f", flag, value])
    assert result.exit_code == 2
    assert cause in result.output
