"""What people get, through Apprise."""

import asyncio
import email
import email.policy
import socket
import unicodedata

import msgspec
import pytest
from aiosmtpd.controller import Controller

from harness import other_client
from stream_app.notify.backlog import Alert
from stream_app.notify.services import Service
from stream_app.notify.wording import compose, inert
from stream_app.wire.messages import ChangeEvent
from tests.stream_app.notify.rig import alert, publish, until


def event(*arguments, **fields):
    return msgspec.convert(alert(*arguments, **fields), ChangeEvent)


class Mailbox:
    """It is too busy for the first mail."""

    def __init__(self):
        self.attempts, self.mails = 0, []

    async def handle_DATA(self, _server, _session, envelope):
        self.attempts += 1
        if self.attempts == 1:
            return "451 Try again"
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@pytest.fixture
def mail_server():
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = Controller(Mailbox(), "127.0.0.1", port, ready_timeout=60)
    server.start()
    yield server
    server.stop()


def test_a_burst_is_one_mail_and_a_lone_alert_is_one_sentence_with_a_link(kafka, start, mail_server):
    other_client.create_topic(kafka, kafka.changes, 3)
    publish(kafka, *(alert(f"w{watch}", seq, joined=[f"n{seq}"]) for seq in range(1, 11) for watch in range(6)))
    url = f"mailto://127.0.0.1:{mail_server.port}?from=lcd@example.org&to=ann@example.org"
    start(kafka, "--to", url, "--page", "https://lcd.example.org/")
    mails = mail_server.handler.mails
    until(lambda: mails)
    assert mails[0]["Subject"] == "lcdstream: 60 alerts for 6 watches"
    for watch in range(6):
        lines = [line for line in mails[0].get_content().splitlines() if f"#watch=w{watch}&" in line]
        assert [line.split()[4] for line in lines] == [f"n{seq}" for seq in range(1, 11)]

    publish(kafka, alert("a+b c", 1))
    until(lambda: len(mails) == 2)
    assert mails[1].get_content_type() == "text/plain"
    assert mails[1].get_content().strip() == (
        "1970-01-01 00:01:00 UTC, grew: zed joined a+b c's community. https://lcd.example.org/#watch=a%2Bb%20c&seq=1"
    )


@pytest.mark.parametrize(
    ("attribute", "url"),
    [
        ("webhook_url", "slack://TEAM/CHANNEL/notasecret"),
        ("notify_url", f"discord://{'1' * 24}/{'t' * 64}"),
    ],
)
def test_a_name_reaches_a_chat_as_text(attribute, url, receiver, monkeypatch):
    service = Service(url, "http://page")
    (loaded,) = service._apprise
    monkeypatch.setattr(loaded, attribute, receiver.url)
    names = ["<!channel>", "@everyone", "<@U123>", "[pay](http://x)", "*bold*", "a\nb"]
    asyncio.run(service.send([Alert(0, 0, b"", event("@here", 1, joined=names), 0)]))
    (request,) = receiver.requests
    text = " ".join(request.body.get("attachments", [request.body])[0].get(key, "") for key in ("content", "text"))
    assert all(word in text for word in ("channel", "everyone", "U123", "pay", "bold", r"a\nb"))
    assert not set(text) & set("<>@*[]") and "http://x" not in text
    assert "@here" not in str(request.body)


@pytest.mark.parametrize("name", ["ann", "ann_lee@example.org", "user:7", "O'Neil-Ng", "AT&T", "Zoë 李", "10.0.0.1"])
def test_an_ordinary_name_is_left_as_it_is(name):
    assert inert(name) == name


@pytest.mark.parametrize(
    "name", ["@ann", "x@everyone", "#general", "_a_", "~a~", "`a`", "||a||", ":tada:", "a:tada:b", "&lt;", "<b>a</b>"]
)
def test_a_name_that_is_markup_changes_only_in_width(name):
    assert inert(name) != name
    assert unicodedata.normalize("NFKC", inert(name)) == name


@pytest.mark.parametrize("room", [300, 2000])
def test_a_digest_fits_its_service_and_counts_what_it_leaves_out(room):
    title, body = compose([event(f"w{number}", 1) for number in range(500)], "http://page", room)
    *listed, last = body.splitlines()
    assert room / 2 < len(title) + len(body) <= room
    assert last == f"And {500 - len(listed)} more ({500 - len(listed)} grew). http://page/"
