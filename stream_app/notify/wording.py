"""Alerts as messages for people."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import quote

from stream_app.reporting.output import sentence
from stream_app.reporting.terminal import printable
from stream_app.wire.messages import ChangeEvent
from stream_app.wire.units import format_instant

_MARKUP = re.compile(
    r"""
      [<>*~`\[\]|\\]
    | &(?=\#?\w+;)                             # an HTML entity
    | (?<![^\W_])[@\#_:] | [@\#_:](?![^\W_])   # inside a word, as in ann_lee@example.org or user:7, these are plain
    | @(?=(?:everyone|here|channel|all|room)\b|everyone|here)
    | :(?=[\w+-]+:)                            # an emoji's code
    """,
    re.VERBOSE | re.IGNORECASE,
)
_TO_FULL_WIDTH = 0xFEE0
_LONGEST_NAME = 80


class Message(NamedTuple):
    title: str
    body: str


def inert(name: str) -> str:
    """Swap each character that could start a mention or markup for its full-width form.

    Escapes differ from one service to the next, and Apprise passes `<!channel>` and `@everyone` on even as plain text.
    """
    short = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
    return printable(_MARKUP.sub(lambda found: chr(ord(found[0]) + _TO_FULL_WIDTH), short))


def compose(events: Sequence[ChangeEvent], page: str, room: int) -> Message:
    """Word one alert, or a digest that lists as many as fit in `room` characters and counts the rest."""
    if len(events) == 1:
        return Message(f"lcdstream: {inert(events[0].watch)} ({events[0].type})", _entry(events[0], page))
    watches = len({event.watch for event in events})
    title = f"lcdstream: {len(events):,} alerts for {watches:,} watch{'es' * (watches > 1)}"
    room -= len(title) + len(_remainder(events, page))
    entries: list[str] = []
    for event in events:
        entry = _entry(event, page)
        room -= len(entry) + 1
        if room < 0 and entries:
            entries.append(_remainder(events[len(entries) :], page))
            break
        entries.append(entry)
    return Message(title, "\n".join(entries))


def _entry(event: ChangeEvent, page: str) -> str:
    link = f"{page}/#watch={quote(event.watch, safe='')}&seq={event.seq}"
    return f"{format_instant(event.window_end)} UTC, {event.type}: {sentence(event, inert)}. {link}"


def _remainder(events: Sequence[ChangeEvent], page: str) -> str:
    counts = ", ".join(f"{count:,} {kind}" for kind, count in Counter(event.type for event in events).most_common())
    return f"And {len(events):,} more ({counts}). {page}/"
