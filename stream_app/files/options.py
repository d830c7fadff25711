"""What a user can say about a file. Whatever is left as None is worked out from the file, or asked for."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

from stream_app.wire.mapping import Mapping

SKIP = "-"
WHITESPACE = " "


@dataclass(frozen=True, slots=True, kw_only=True)
class FileOptions:
    columns: tuple[str, ...] | None = None
    time_unit: Literal["s", "ms", "us", "ns", "year", "excel"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    header: bool | None = None
    comments: bool = True
    strict: bool = False
    fields: tuple[tuple[str, str], ...] = ()
    delete_on: tuple[str, ...] = ()
    envelope: str | None = None
    split: str | None = None
    sheet: str | None = None
    adjacency: bool = False
    verbatim_ids: bool = False
    own_clock: bool = False
    """Whether a table's times may pass the limit on the future, if they do so with no break."""

    @property
    def mapping(self) -> Mapping:
        return Mapping(**{field.name: getattr(self, field.name) for field in dataclasses.fields(Mapping)})


def parse_columns(text: str) -> tuple[str, ...]:
    """Return the role of each column in a list such as `time,src,dst,-,weight,op`."""
    spellings = {"source": "src", "from": "src", "target": "dst", "to": "dst", "ts": "time", "timestamp": "time"}
    words = [word.strip().lower() for word in text.split(",")]
    roles = tuple(spellings.get(word, word) for word in words)
    # A date and its time of day may be two columns.
    most = {"time": 2, "src": 1, "dst": 1, "weight": 1, "op": 1, SKIP: len(roles)}
    for role in roles:
        if role not in most:
            raise ValueError(f"{role!r} is not a column; use time, src, dst, weight, op, and - for one to skip")
        if roles.count(role) > most[role]:
            raise ValueError(f"{role} is named too often")
    if "src" not in roles or "dst" not in roles:
        raise ValueError("both src and dst are needed")
    return roles


def parse_delimiter(text: str) -> str:
    delimiter = {"tab": "\t", "\\t": "\t", "space": WHITESPACE}.get(text.lower(), text)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or delimiter in '"\r\n':
        raise ValueError(f"{text!r} is not a delimiter; write tab, space or one punctuation mark")
    return delimiter


def parse_encoding(text: str) -> str:
    try:
        "a".encode(text).decode(text, "replace")
    except (LookupError, ValueError):
        raise ValueError(f"{text!r} is not a text encoding; some are utf-8, utf-16, cp1252 and cp1251") from None
    return text
