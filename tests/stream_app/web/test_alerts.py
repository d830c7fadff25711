"""The latest alerts of all watches: on a board, in the API and in a report."""

import json
import re

from playwright.sync_api import expect

from stream_app.engine.engine import Closed, Engine
from stream_app.engine.settings import Settings
from stream_app.engine.watches import resolve
from stream_app.web import board as board_module
from stream_app.web import report
from stream_app.web.board import HISTORY_DEPTH, Board, events_of
from stream_app.wire.messages import ChangeEvent, CommunityState, Watch, WatchState, encode
from tests.stream_app.web.client import Client
from tests.stream_app.web.demo_process import running_demo

DAY = 86_400_000


def event(watch, seq, day, evidence=None):
    """A newcomer joins. It is a revision unless it has evidence."""
    members = [watch, *(f"n{number}" for number in range(1, seq + 1))]
    return ChangeEvent(
        id=f"{watch}:{seq}",
        watch=watch,
        seq=seq,
        type="grew" if seq > 1 else "formed",
        community=0,
        has_seed=True,
        window_start=(day - 1) * DAY,
        window_end=day * DAY,
        joined=members[-1:] if seq > 1 else members,
        left=[],
        members=members,
        size=len(members),
        algorithm="auto",
        truncated=False,
        scores={},
        alert=bool(evidence),
        evidence=evidence or 0,
    )


def board_with(*events):
    board = Board()
    for one in events:
        board.define(one.watch, resolve(Watch(seeds=[one.watch])))
        board.add_event(one.watch, encode(one))
    return board


def alert_ids(board, *watches, limit=50):
    return [one.id for one in events_of(board.raw_alerts(watches, limit))]


def test_alerts_go_by_window_and_then_by_evidence_however_they_arrive():
    board = board_with(event("a", 1, 1, 9), event("a", 2, 3), event("a", 3, 5, 4), event("b", 1, 2, 5))
    board.add_event("b", encode(event("b", 2, 5, 6)))
    assert alert_ids(board) == ["b:2", "a:3", "b:1", "a:1"]
    assert (alert_ids(board, "a", "absent"), alert_ids(board, limit=1)) == (["a:3", "a:1"], ["b:2"])
    board.define("b", None)
    assert alert_ids(board) == ["a:3", "a:1"]


def test_revisions_do_not_push_out_an_alert():
    board = board_with(event("a", 1, 1, 9), *(event("a", seq, seq) for seq in range(2, HISTORY_DEPTH + 5)))
    assert events_of(board.raw_events("a"))[0].seq > 1
    assert (alert_ids(board), board.detail("a").last_alert, board.detail("a").last_change) == (
        ["a:1"],
        "formed",
        "grew",
    )


def test_the_oldest_alerts_make_room(monkeypatch):
    monkeypatch.setattr(board_module, "ALERT_BYTES", 3 * len(encode(event("a", 1, 9, 1))))
    board = board_with(*(event(name, 1, day, 1) for name, day in zip("abcde", (9, 3, 8, 4, 7), strict=True)))
    assert alert_ids(board) == ["a:1", "c:1", "e:1"]


def test_an_event_from_before_there_were_alerts_is_not_one():
    board = board_with(event("a", 1, 1))
    old = {name: value for name, value in json.loads(encode(event("a", 2, 2))).items() if name != "alert"}
    board.add_event("a", encode(old))
    assert (alert_ids(board), len(board.raw_events("a"))) == ([], 2)


def test_the_api_gives_the_alerts_of_a_running_demo_and_draws_any_of_them(tmp_path):
    with running_demo(tmp_path, "--pace", "300ms") as demo:
        client = Client(demo.url)
        alerts = client.wait_for("/api/alerts", lambda page: any(one["seq"] > 1 for one in page["alerts"]))["alerts"]
        assert all(one["alert"] for one in alerts)
        assert [one["window_end"] for one in alerts] == sorted((one["window_end"] for one in alerts), reverse=True)
        alert, name = alerts[0], alerts[0]["watch"]
        assert {one["watch"] for one in client.get(f"/api/alerts?watch={name}")["alerts"]} == {name}
        nodes = client.get(f"/api/watches/{name}/graph?seq={alert['seq']}")["nodes"]
        for role in ("joined", "left"):
            assert sorted(node["name"] for node in nodes if node["role"] == role) == alert[role]
        assert client.call("GET", f"/api/watches/{name}/graph?seq=99999").status == 404
        assert client.call("GET", "/api/alerts?limit=0").status == 400


class _Update:
    def __init__(self, change):
        self.watch, self.events = change.watch, [change]
        community = CommunityState(community=0, has_seed=True, members=change.members, truncated=False, scores={})
        self.state = WatchState(
            watch=change.watch,
            seq=change.seq,
            window_end=change.window_end,
            memory={},
            definition=Watch(seeds=[change.watch]),
            communities=[community],
        )


def write_report(path, watches, *events):
    engine = Engine(Settings(DAY), threads=1)
    for name in watches:
        engine.watch(resolve(Watch(seeds=[name])))
    gathered = report.Report(engine, "story")
    for one in events:
        gathered.note(Closed(one.window_start, one.window_end, updates=[_Update(one)]))
    gathered.write(path)
    return json.loads(re.search(r'<script id="report"[^>]*>(.*?)</script>', path.read_text())[1])


def test_a_report_has_the_alerts_of_watches_that_it_has_no_room_to_follow(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "MOST_WATCHES", 1)
    events = event("a", 1, 1), event("m", 1, 1), event("z", 1, 1), event("z", 2, 2, 8), event("z", 3, 3)
    held = write_report(tmp_path / "out.html", "amz", *events)
    assert (held["alerts"], held["omitted"]) == ([["z", 2]], 1)
    assert [(one["watch"]["id"], one["watch"]["seq"], len(one["changes"])) for one in held["watches"]] == [
        ("a", 1, 1),
        ("z", 3, 1),
    ]


def test_a_report_opens_on_the_alerts_and_folds_the_revisions_away(tmp_path, page):
    events = [event("a", seq, seq, 7.5 if seq == 5 else None) for seq in range(1, 8)]
    write_report(tmp_path / "out.html", "ab", *events, *(event("b", seq, 7 + seq, 9) for seq in range(1, 61)))
    page.goto((tmp_path / "out.html").as_uri())
    expect(page.locator("#alerts a")).to_have_count(50)
    expect(page.locator("#overview-note")).to_contain_text("The latest 50 of 61")
    page.get_by_role("button", name="Show older alerts").click()
    expect(page.locator("#alerts a")).to_have_count(61)
    expect(page.locator("#alerts a").last).to_contain_text("n5 joined. 6 membersevidence 7.5")
    page.locator("#alerts a").last.click()
    expect(page.locator("#headline")).to_have_text("6 members at 1970-01-06")
    expect(page.locator("#events summary")).to_have_text(["2 revisions · 6 → 8 members", "3 revisions · 2 → 5 members"])
    expect(page.locator("#events .event:visible .pill")).to_have_text(["grew", "formed"])
    page.get_by_text("3 revisions").click()
    expect(page.locator("#events").get_by_text("n3 joined.")).to_be_visible()

    page.set_viewport_size({"width": 340, "height": 700})
    page.get_by_role("link", name="Latest alerts").click()
    expect(page.locator("#alerts a").first).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
