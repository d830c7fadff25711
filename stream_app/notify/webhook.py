"""An http(s) destination: each alert is one POST of its JSON."""

import string
from collections.abc import Sequence
from urllib.parse import quote, urlsplit

import aiohttp

from stream_app.notify.backlog import Alert
from stream_app.notify.destination import (
    TIMEOUT_SECONDS,
    NotDelivered,
    Refused,
    describe_failure,
    describe_status,
    retry_after,
)

# Any other failure, such as 401 or 404, would meet every alert alike.
_ABOUT_THE_MESSAGE = (400, 413, 422, 431)
_PLAIN_IN_HEADER = string.punctuation.replace("%", "")


class Webhook:
    takes_digests = False

    def __init__(self, url: str) -> None:
        """Raise `ValueError` if the URL cannot be used."""
        parts = urlsplit(url)
        if not parts.hostname or parts.port == 0 or " " in parts.netloc:
            raise ValueError("no host and port")
        self._url = url
        self._session: aiohttp.ClientSession | None = None

    async def send(self, alerts: Sequence[Alert]) -> None:
        (alert,) = alerts
        if self._session is None:
            self._session = aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(TIMEOUT_SECONDS), trust_env=True)
        headers = {
            "Content-Type": "application/json",
            "Idempotency-Key": quote(alert.event.id, safe=_PLAIN_IN_HEADER),
            "User-Agent": "lcdstream",
        }
        try:
            # A redirect would turn the POST into a GET, and a login page's 200 would then pass for a delivery.
            async with self._session.post(self._url, data=alert.value, headers=headers, allow_redirects=False) as reply:
                status, wait = reply.status, retry_after(reply.headers)
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise NotDelivered(describe_failure(error)) from None
        if not 200 <= status < 300:
            raise (Refused if status in _ABOUT_THE_MESSAGE else NotDelivered)(describe_status(status), wait)

    async def close(self) -> None:
        if self._session:
            await self._session.close()
