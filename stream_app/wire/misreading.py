"""Signs that records are being read without an error, and yet not as they were meant."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec
import numpy as np

from lcdcore.compiled.arrays import Int64s
from lcdcore.graph.events import INSERT
from stream_app.errors import BadMessage
from stream_app.wire.mapping import UNUSED, likely_unit, spelled
from stream_app.wire.records import MISSING, RecordMapper, find, leaves
from stream_app.wire.scanner import NO_TIME
from stream_app.wire.units import format_instant
from stream_app.wire.values import op_text, shown, to_op

_DELETE_FLAG = re.compile(r"(is|was|cdc|fivetran)?(delete|deleted|removed)(flag)?|tombstone")
_DELETE_TIME = re.compile(r"(abcdc|sdc)?(deleted|removed|unfollowed|ended)(at|on|date|time)")
_ACTIVE_FLAG = re.compile(r"(is)?active")
_OP_FIELD = re.compile(
    r"(cdc|change|event|row|record)?(op|operation|action|type|kind|event|change|verb|status|state)(type)?"
)
_DELETE_WORD = re.compile(
    r"(.*[\W_])?(del|delet(e|ed|ion)|remov(e|ed|al)|destroy(ed)?|drop(ped)?|revoked?|cancell?(ed)?|leave|left|ended"
    r"|disconnect(ed)?|un(follow|friend|subscribe|link|like|match|trust|star|watch|join|pair)(e?d)?)([\W_].*)?"
)
_TIME_FIELD = re.compile(
    r"(event|created?|creation|sent|start|occurred|source)?(time|timestamp|ts|date|datetime|epoch)(s|ms|us|ns|utc)?"
    r"|(created|sent|occurred|seen|paid)?at|created|sent|t|when"
)
_NO_TIME_WORDS = ("", "0", "false", "null", "none", "na", "nat", "\\n")
_SCALAR = rb'"\s*:\s*("[^"\\]{0,60}"|[\w.+-]{1,30})'
_MOST_SUSPECTS = 4
_FIRST_SAMPLE, _LATER_SAMPLE = 1000, 8


def key_of(name: str) -> str:
    """A field's name or a heading, without its case and punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def names_time(name: str) -> bool:
    return bool(_TIME_FIELD.fullmatch(key_of(name)))


def may_mark_deletes(name: str) -> bool:
    key = key_of(name)
    return any(pattern.fullmatch(key) for pattern in (_DELETE_FLAG, _DELETE_TIME, _ACTIVE_FLAG, _OP_FIELD))


def delete_advice(name: str, value: Any, path: str | None = None) -> str | None:
    """Say so if a field that is not used, with this value, seems to mark a delete."""
    if isinstance(value, dict | list):
        return None
    key, text, path = key_of(name), op_text(value)[:60], path or name
    lead = f"`{path}` is {shown(value)}, which looks like a delete, but it is not used, so such events are inserts"
    if _DELETE_TIME.fullmatch(key):
        return f"{lead}; give each delete an event of its own" if text not in _NO_TIME_WORDS else None
    if _DELETE_FLAG.fullmatch(key):
        marks = text in ("true", "t", "yes", "y", "1")
    elif _ACTIVE_FLAG.fullmatch(key):
        marks = text in ("false", "f", "no", "n", "0")
    elif _OP_FIELD.fullmatch(key):
        marks = _means_delete(value)
    else:
        marks = text.isalpha() and text.startswith(("un", "delete", "remove")) and _means_delete(value)
    return f"{lead}; pass --field op={path} --delete-on {text}" if marks else None


def unlisted_delete_advice(path: str, value: Any) -> str | None:
    """Say so if a value of the op field seems to mean a delete, though `--delete-on` does not name it."""
    if not _means_delete(value):
        return None
    remedy = f"if it is a delete, add --delete-on {op_text(value):.60}"
    return f"`{path}` is {shown(value)}, which is read as an insert; {remedy}"


def _means_delete(value: Any) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(value)[:60]).strip().lower()
    return words in ("d", "-") or bool(_DELETE_WORD.fullmatch(words))


def seconds_advice(times: Int64s) -> str | None:
    """Say so if times that were read as milliseconds would all be recent as seconds."""
    times = times[times != NO_TIME]
    if len(times) and np.count_nonzero((times >= 3.15e8) & (times < 4.11e9)) > 0.9 * len(times):
        middle = int(np.median(times))
        if likely_unit(int(times[0])) == "s":
            return (
                f"times such as {middle} fall in 1970, since they are read as milliseconds. They look like seconds "
                f"({format_instant(middle * 1000)} UTC); if so, pass --time-unit s"
            )
    return None


class FieldCheck:
    """Looks through samples of records for fields that are ignored but should not be, and for paths that are wrong."""

    def __init__(self, mapper: RecordMapper) -> None:
        self._mapper = mapper
        self._used = set(mapper.paths.values())
        given = {role: mapper.mapping.given(role) for role in ("weight", "op")}
        if mapper.delete_on:
            given["op"] = given["op"] or "op"
        self._unseen = {role for role, text in given.items() if text not in (None, UNUSED)}
        self._suspects: dict[str, str] = {}
        self.rows = 0

    def sampled(self, positions: Int64s) -> list[int]:
        """Choose the records to look at: all of the first ones, and then a few of each run."""
        first = positions[: max(_FIRST_SAMPLE - self.rows, 0)]
        spread = positions[:: max(len(positions) // _LATER_SAMPLE, 1)]
        return sorted({*first.tolist(), *spread.tolist()})

    def advice(self, records: Iterable[Any]) -> Iterator[tuple[str, int, str]]:
        """Yield a topic, the place of the record that shows it, and a message. Take only records that gave events."""
        mapper = self._mapper
        for at, record in enumerate(records):
            row = mapper.row_of(record)
            if isinstance(row, dict):
                self.rows += 1
                self._unseen = {role for role in self._unseen if find(row, mapper.paths[role]) is MISSING}
                for topic, message in self._about(row):
                    yield topic, at, message

    def search(self, text: bytes) -> str | None:
        """Look through all of some JSON for a delete that samples may miss, in the fields that could hold one."""
        if not self._may_ignore_deletes:
            return None
        if (end := text.find(b'eleted"')) > 0 and len(self._suspects) < _MOST_SUSPECTS:
            name = text[text.rfind(b'"', 0, end) + 1 : end + 6].decode(errors="replace")
            if may_mark_deletes(name):
                self._suspects.setdefault(name, name)
        for name, path in self._suspects.items():
            for value in sorted(set(re.findall(b'"' + re.escape(name.encode()) + _SCALAR, text)))[:100]:
                with contextlib.suppress(msgspec.DecodeError, UnicodeDecodeError):
                    if message := delete_advice(name, msgspec.json.decode(value), path):
                        return message
        return None

    @property
    def _may_ignore_deletes(self) -> bool:
        return self._mapper.mapping.given("op") is None and not self._mapper.delete_on

    def _about(self, row: dict[str, Any]) -> Iterator[tuple[str, str]]:
        mapper, mapping = self._mapper, self._mapper.mapping
        op = find(row, mapper.paths["op"]) if "op" in mapper.paths else None
        try:
            if to_op(None if op is MISSING else op, "", mapper.delete_on) != INSERT:
                return
        except BadMessage:
            return
        if mapper.delete_on and (message := unlisted_delete_advice(mapper.labels["op"], op)):
            yield "deletes", message
        untimed = mapping.given("time") is None and mapping.envelope != "debezium" and "ts" not in row
        for path, value in leaves(row):
            name = spelled(path)
            if path == mapper.paths.get("time") and _has_no_zone(value):
                yield "zone", "times that name no time zone are read as UTC"
            if path in self._used or tuple(".".join(path).split(".")) in self._used:
                continue
            if self._may_ignore_deletes:
                if may_mark_deletes(path[-1]) and len(self._suspects) < _MOST_SUSPECTS:
                    self._suspects.setdefault(path[-1], name)
                if message := delete_advice(path[-1], value, name):
                    yield "deletes", message
            if untimed and value and names_time(path[-1]):
                yield "time", f"there is no `ts`, and `{name}` is not used; if it is the time, pass --field time={name}"

    def absent(self) -> str | None:
        """Say so if a path that was given for an optional role has been in no record."""
        for role in sorted(self._unseen) if self.rows else ():
            effect = "every weight is 1" if role == "weight" else "every event is an insert"
            return f"no record has had `{self._mapper.labels[role]}`, so {effect}; check --field {role}=PATH"
        return None


def _has_no_zone(time: Any) -> bool:
    return isinstance(time, str) and bool(re.fullmatch(r"\d{4}-\d\d-\d\d([T ][\d:.]+)?", time))
