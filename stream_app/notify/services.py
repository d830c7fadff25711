"""A destination that people read, such as Slack or mail, reached through Apprise."""

import asyncio
import contextvars
import logging
from collections.abc import Sequence
from typing import Any

import apprise
import requests

from stream_app.notify.backlog import Alert
from stream_app.notify.destination import (
    TIMEOUT_SECONDS,
    NotDelivered,
    describe_failure,
    describe_status,
    retry_after,
)
from stream_app.notify.wording import Message, compose

_failures: contextvars.ContextVar[list[NotDelivered]] = contextvars.ContextVar("failures")
_send_request = requests.Session.send


def _send_and_note_failure(self: requests.Session, request: requests.PreparedRequest, **settings: Any) -> Any:
    """Apprise reports only that a message failed. The status and Retry-After have to be read from its requests."""
    failures = _failures.get([])
    try:
        reply = _send_request(self, request, **settings)
    except requests.RequestException as error:
        failures.append(NotDelivered(describe_failure(error)))
        raise
    if not reply.ok:
        failures.append(NotDelivered(describe_status(reply.status_code), retry_after(reply.headers)))
    return reply


def _prepare_libraries() -> None:
    requests.Session.send = _send_and_note_failure  # type: ignore[method-assign]
    for name in ("apprise", "urllib3"):  # Their records quote URLs and replies.
        logging.getLogger(name).addHandler(logging.NullHandler())
        logging.getLogger(name).propagate = False


class Service:
    takes_digests = True

    def __init__(self, url: str, page: str) -> None:
        """Raise `ValueError` if Apprise cannot use the URL."""
        _prepare_libraries()
        asset = apprise.AppriseAsset(app_id="lcdstream", app_desc="lcdstream", async_mode=False)
        plugin = apprise.Apprise.instantiate(url, asset=asset)
        self._apprise = apprise.Apprise(asset=asset)
        if plugin is None or not self._apprise.add(plugin):
            raise ValueError("not a URL of Apprise")
        self._page, self._room = page, int(plugin.body_maxlen)

    async def send(self, alerts: Sequence[Alert]) -> None:
        await asyncio.to_thread(self._send, compose([alert.event for alert in alerts], self._page, self._room))

    async def close(self) -> None:
        """Apprise keeps no connection open."""

    def _send(self, message: Message) -> None:
        failures: list[NotDelivered] = []
        _failures.set(failures)
        with self._apprise.notify(message.body, message.title, body_format="text", timeout=2 * TIMEOUT_SECONDS) as sent:
            if not sent:
                unexplained = NotDelivered("Apprise could not send it; `apprise -vv -b test URL` shows why")
                raise max(failures, key=lambda failure: failure.retry_after, default=unexplained)
