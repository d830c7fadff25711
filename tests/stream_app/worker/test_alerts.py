"""A consumer can tell alerts from revisions without decoding them."""

import json
from collections import Counter

from harness.commands import flags, json_lines, lcdstream
from harness.worker.checker import check_run, settle
from harness.worker.story import CHEAP


def test_alerts_and_not_revisions_have_a_header_are_tailed_and_are_counted(rig):
    rig.watch(range(6), method={})
    rig.watch(range(6, 9), method=CHEAP | {"options": {"evidence": 10**6}})  # Each of their changes is a revision.
    rig.advance(30)
    worker = rig.start()
    settle(rig)
    published = [(json.loads(one.value()), one.headers() or []) for one in rig.read(rig.kafka.changes)]
    events = [event for event, _ in published]
    alerts = [event for event in events if event["alert"]]
    assert 0 < len(alerts) < len(events)
    for event, headers in published:
        assert headers == ([("alert", b"true")] if event["alert"] else [])

    def tailed(*options):
        printed = json_lines(lcdstream("tail", "--no-follow", *options, *flags(rig.kafka)).stdout)
        return {event["id"]: event for event in printed}

    assert tailed("--alerts") == {event["id"]: event for event in alerts}
    assert tailed() == {event["id"]: event for event in events}
    counts = Counter(event["type"] for event in alerts)
    for kind in {event["type"] for event in events}:
        assert worker.metric("alerts_total", type=kind) == counts[kind]
    assert (worker.metric("alerts_total"), worker.metric("changes_total")) == (len(alerts), len(events))
    check_run(rig, exact=True)
