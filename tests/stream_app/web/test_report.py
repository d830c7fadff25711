"""`replay --report`."""

import itertools
import json
import re

import pytest
from playwright.sync_api import expect

from harness.commands import json_lines, lcdstream
from stream_app.demo.story import LENGTH, SETTINGS, Story
from stream_app.engine.engine import Engine
from stream_app.engine.feeding import replay
from stream_app.engine.watches import resolve
from stream_app.web import report
from stream_app.wire.messages import Watch

NAME = "</script><script>alert(1)</script><!--@REPORT@"


def test_a_report_shows_each_change_in_a_browser_with_nothing_else_loaded(tmp_path, page):
    friends = ["ann", "bob", "cy", "di", "ed"]
    groups = [friends, *([f"{group}{n}" for n in range(5)] for group in "wxyz")]
    rows = [("insert", *pair, 0) for group in groups for pair in itertools.combinations(group, 2)]
    rows += [(op, NAME, friend, ts) for op, ts in (("insert", 60_000), ("delete", 120_000)) for friend in friends]
    edges, path = tmp_path / "edges.jsonl", tmp_path / "out.html"
    edges.write_text(
        "".join(json.dumps(dict(zip(("op", "src", "dst", "ts"), row, strict=True))) + "\n" for row in rows)
    )
    done = lcdstream("replay", edges, "--watch", "ann", "--watch", "nobody", "--report", path)
    assert [event["type"] for event in json_lines(done.stdout)] == ["formed", "grew", "shrank"]

    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    expect(page.locator("#alerts .pill").first).to_have_text("shrank")
    page.locator("#alerts a").first.click()
    expect(page.locator("#events .pill")).to_have_text(["shrank", "grew", "formed"])
    expect(page.locator("#events > li").first).to_contain_text(f"{NAME} left.")
    expect(page.locator("#network .node.left")).to_have_count(1)
    expect(page.get_by_role("button", name="Add watch")).to_be_hidden()

    page.get_by_role("button", name="Show in the graph").nth(1).click()
    expect(page.locator("#headline")).to_have_text("6 members at 1970-01-01 00:02")
    assert page.locator("#network path.joined").get_attribute("d").count("M") == 5  # Gone by the end of the file.
    page.locator("#watches").get_by_role("link", name="nobody").click()
    expect(page.locator("#headline")).to_have_text("No community")
    assert requests == [path.as_uri()]


@pytest.mark.parametrize(
    ("name", "words"), [("no/out.html", "cannot write"), (".", "cannot write"), ("in.csv", "input")]
)
def test_a_path_that_cannot_take_the_report_is_refused_before_the_run(tmp_path, name, words):
    table = "time,src,dst\n1,a,b\n1,b,c\n1,a,c\n"
    (tmp_path / "in.csv").write_text(table)
    done = lcdstream("replay", tmp_path / "in.csv", "--watch", "a", "--report", tmp_path / name, status=2)
    assert words in done.stderr
    assert (done.stdout, (tmp_path / "in.csv").read_text()) == ("", table)


def test_checking_a_path_leaves_it_as_it_was(tmp_path):
    (tmp_path / "old.html").write_text("kept")
    for name in ("old.html", "new.html"):
        report.check_destination(tmp_path / name, [])
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("old.html", "kept")]


def test_a_report_keeps_to_its_size_and_says_what_it_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_TOTAL_BYTES", 30_000)
    engine, story = Engine(SETTINGS, threads=1), Story(1)
    for number in range(20):
        engine.watch(resolve(Watch(id=str(number), seeds=["Ann"])))
    gathered = report.Report(engine, "story")
    for closed in replay(engine, (story.next_window() for _ in range(LENGTH))):
        gathered.note(closed)
    assert "has room for" in gathered.write(tmp_path / "out.html")
    text = re.search(r'<script id="report"[^>]*>(.*?)</script>', (tmp_path / "out.html").read_text())[1]
    held = json.loads(text)
    assert len(text) < 31_000
    assert 0 < len(held["watches"]) == 20 - held["omitted"]
