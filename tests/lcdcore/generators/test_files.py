import json

import pytest

from harness.commands import lcdstream
from lcdcore.generators import dynamic_lfr, lfr
from lcdcore.graph.events import DELETE, DELETE_NODE, FLUSH, INSERT, OP_NAMES, TICK, Event, EventBatch
from stream_app.errors import InputError
from stream_app.evaluation.generated import Manifest, events_to_json_lines, read_generated, write_generated
from stream_app.files.truth import read_communities
from stream_app.wire.decoding import decode_edge


def steps():
    return dynamic_lfr(500, windows=4, change="switch,merge-split")


def write(folder, steps, edges="edges.jsonl"):
    manifest = Manifest(dynamic=True, edges=edges, windows=4, window_ms=1500, prefix="n", settings={})
    write_generated(folder, manifest, steps)
    return read_generated(folder)


def test_any_event_survives_json_lines():
    events = [
        Event(INSERT, 'a"\\\n\x00', "é😀", -5, 0.1),
        Event(INSERT, "a", "b", 1_700_000_000_000, -1e300),
        Event(DELETE, "a", "b", 7),
        Event(DELETE_NODE, "a", "", 8),
        Event(TICK, ts=9),
        Event(FLUSH, ts=9),
    ]
    batch = EventBatch.of(events)
    assert [decode_edge(line) for line in events_to_json_lines(batch).splitlines()] == events
    assert events_to_json_lines(batch.part(2, 3)) == b'{"op":"delete","src":"a","dst":"b","ts":7}\n'
    assert events_to_json_lines(EventBatch.of([])) == b""


def test_a_static_graph_from_the_command_and_no_silent_overwrite(tmp_path):
    lcdstream("generate", tmp_path, "--nodes", 300, "--mu", 0.2, "--seed", 4)
    graph = lfr(300, mu=0.2, seed=4)
    written = read_generated(tmp_path)
    events = [json.loads(line) for line in written.edges_path.read_bytes().splitlines()]
    assert [(event["src"], event["dst"]) for event in events] == list(zip(graph.src, graph.dst, strict=True))
    communities = [list(map(str, members)) for members in graph.communities()]
    assert read_communities(str(tmp_path / "communities.txt")) == communities
    assert [list(truth.communities.values()) for truth in written.truths()] == [communities]
    assert written.changes() == []

    assert "--force" in lcdstream("generate", tmp_path, status=2).stderr
    lcdstream("generate", tmp_path, "--nodes", 300, "--mu", 0.2, "--seed", 4, "--table", "--force")
    assert {path.name for path in tmp_path.iterdir()} == {"manifest.json", "edges.tsv", "communities.txt"}
    rows = (tmp_path / "edges.tsv").read_text().splitlines()
    assert rows == ["src\tdst", *(f"{u}\t{v}" for u, v in zip(graph.src, graph.dst, strict=True))]


def test_a_stream_from_the_command_reads_back_as_the_library_made_it(tmp_path):
    changes = ["--change", "switch", "--change", "merge-split"]
    lcdstream("generate", tmp_path, "--nodes", 500, "--windows", 4, *changes, "--window", "2s", "--prefix", "n")
    written = read_generated(tmp_path)
    made = list(dynamic_lfr(**written.manifest.settings))
    assert [step.planted for step in made] == [step.planted for step in steps()]
    events = [decode_edge(line) for line in written.edges_path.read_bytes().splitlines()]
    assert events == [event for step in made for event in step.events(2000, prefix="n")]
    for truth, step in zip(written.truths(), made, strict=True):
        assert (truth.window, truth.window_end) == (step.window, 2000 * (step.window + 1))
        assert truth.communities == {c: [f"n{node}" for node in nodes] for c, nodes in step.communities().items()}
    for change, record in zip(written.changes(), [record for step in made for record in step.planted], strict=True):
        assert (change.window, change.window_end) == (record.window, 2000 * (record.window + 1))
        assert (change.kind, change.sources, change.targets) == (record.kind, [*record.sources], [*record.targets])
        assert change.nodes == [f"n{node}" for node in record.nodes]


def test_a_stream_as_a_table(tmp_path):
    rows = write(tmp_path, steps(), "edges.tsv").edges_path.read_text().splitlines()
    events = [event for step in steps() for event in step.events(1500, prefix="n")]
    assert rows == ["time\tsrc\tdst\top", *(f"{e.ts / 1000:.3f}\t{e.src}\t{e.dst}\t{OP_NAMES[e.op]}" for e in events)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--max-community", 30], "--max-community must be at least 36"),
        (["--rate", 0.1], "needs --change or --windows"),
        (["--prefix", "a b"], "--prefix"),
    ],
)
def test_a_wrong_call_writes_nothing(tmp_path, arguments, cause):
    assert cause in lcdstream("generate", tmp_path / "out", *arguments, status=2).stderr
    assert not (tmp_path / "out").exists()


def test_an_interrupted_run_leaves_the_former_files(tmp_path):
    def interrupted():
        yield next(steps())
        raise KeyboardInterrupt

    write(tmp_path, steps())
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, interrupted())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_damaged_files_are_named(tmp_path):
    with pytest.raises(InputError, match="has no manifest"):
        read_generated(tmp_path)
    written = write(tmp_path, steps())
    truths = tmp_path / "communities.jsonl"
    lines = truths.read_bytes().splitlines(keepends=True)
    for text, cause in ((b"".join(lines[:3]), "each of the 4 windows"), (lines[0] + lines[1][:50], "line 2")):
        truths.write_bytes(text)
        with pytest.raises(InputError, match=cause):
            list(written.truths())
    (tmp_path / "changes.jsonl").unlink()
    with pytest.raises(InputError, match=r"changes\.jsonl: No such file"):
        written.changes()
