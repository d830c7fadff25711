"""The words that tables use for their columns and operations."""

import re

from lcdcore.graph.events import DELETE, DELETE_NODE, FLUSH, INSERT, TICK
from stream_app.wire.misreading import key_of

OPS = {
    **dict.fromkeys(["", "insert", "add", "+", "+1", "1", "up"], INSERT),
    **dict.fromkeys(["delete", "remove", "-", "-1", "down", "\u2212", "\u22121"], DELETE),
    "delete_node": DELETE_NODE,
    "tick": TICK,
    "flush": FLUSH,
}

_SUFFIX = "(node|vertex|user)?(id|name)?"
_TIME = "(time|timestamp|ts|t|epoch|unix|unixtime)"
_UNITS = {
    "s": f"{_TIME}(sec|secs|seconds)|(time|timestamp|ts|epoch|unix)s|seconds",
    "ms": f"{_TIME}(ms|millis|milliseconds)|milliseconds",
    "us": f"{_TIME}(us|micros|microseconds)|microseconds",
    "ns": f"{_TIME}(ns|nanos|nanoseconds)|nanoseconds",
}
_FINE_UNITS = "|".join(_UNITS[unit] for unit in ("ms", "us", "ns"))
_INDEX = "|unnamed0|index|idx|indexlevel0|row|rowid|rownames?|rownum(ber)?"
_PARTY = (
    "(in|out|start|end|left|right|first|second|parent|child|citing|cited|co|from|to|source|target|other|my)?"
    "(follow(er|ee|ed|ing|s)|call(er|ee|ed|ing)|pay(er|ee)|buyer|seller|lender|borrower|trust(or|er|ee)|rate[re]"
    "|friend|user|person|node|vertex|member|author|actor|account|customer|merchant|employee|manager|mentor|mentee"
    "|ego|alter|head|tail|parent|child|origin|citing|cited|paper|page|gene|protein|player|team|home|away"
    "|winner|loser|item|product|contact|neighbou?r|left|right|subject|object|bait|prey|character|name)"
    "(id|name|no|number|handle|email)?[12ab]?"
)
# For each role, the usual headings, then those that count only if no column has a usual one.
_HEADINGS = {
    "src": (f"(src|source|from|sender){_SUFFIX}",),
    "dst": (f"(dst|dest|destination|target|tgt|to|receiver|recipients?){_SUFFIX}",),
    "time": (
        f"(time|timestamp|ts|date|datetime|unixts|unixtime|epoch)(s|sec|seconds|utc)?|{_FINE_UNITS}",
        "t|when|seconds|createdat|eventtime|sentat|year",
    ),
    "weight": ("weight", "w|sign|rating|strength|value"),
    "op": ("op|operation", "action|type|event|change|status|state"),
}


def columns_for(role: str, headings: list[str], usual: bool = True) -> list[int]:
    """Return the columns whose heading names a role, by one of its usual names or else by one of the others."""
    patterns = _HEADINGS[role][:1] if usual else _HEADINGS[role][1:]
    return [at for at, heading in enumerate(headings) for pattern in patterns if re.fullmatch(pattern, key_of(heading))]


def paired_ends(headings: list[str]) -> int | None:
    """Return where a pair such as `u v` or `node1 node2` starts. These may be headings, or the names of nodes."""
    pair = r"u v|i j|(node|vertex|user|person|id|name)(1 \1[2]|a \1b)"
    keys = [key_of(heading) for heading in headings]
    return next((at for at in range(len(keys) - 1) if re.fullmatch(pair, f"{keys[at]} {keys[at + 1]}")), None)


def named_parties(headings: list[str]) -> list[int]:
    """Return the columns whose heading is a word for one end of an edge, such as `follower` or `payee_id`."""
    return [at for at, heading in enumerate(headings) if re.fullmatch(_PARTY, key_of(heading))]


def names_index(heading: str) -> bool:
    """Whether a column is the row labels that pandas and R write."""
    return bool(re.fullmatch(_INDEX, key_of(heading)))


def unit_in(heading: str) -> str | None:
    return next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, key_of(heading))), None)


def names_date(heading: str) -> bool:
    return key_of(heading) in ("date", "datetime", "year", "yr", "season", "day", "month", "week")
