"""The words that tables use for their columns and operations."""

import re

from lcdcore.graph.events import DELETE, DELETE_NODE, FLUSH, INSERT, TICK

OPS = {
    **dict.fromkeys(["", "insert", "add", "+", "+1", "1", "up"], INSERT),
    **dict.fromkeys(["delete", "remove", "-", "-1", "down", "\u2212", "\u22121"], DELETE),
    "delete_node": DELETE_NODE,
    "tick": TICK,
    "flush": FLUSH,
}

_SUFFIX = "(node|vertex|user)?(id|name)?"
_MILLISECONDS = "(time|timestamp|ts|t|epoch|unix|unixtime)(ms|millis|milliseconds)|milliseconds"
# For each role, the usual headings, then those that count only if no column has a usual one.
_HEADINGS = {
    "src": (f"(src|source|from|sender){_SUFFIX}",),
    "dst": (f"(dst|dest|destination|target|tgt|to|receiver|recipient){_SUFFIX}",),
    "time": (
        f"(time|timestamp|ts|date|datetime|unixts|unixtime|epoch)(s|sec|seconds|utc)?|{_MILLISECONDS}",
        "t|when|seconds|createdat|eventtime",
    ),
    "weight": ("weight", "w|sign|rating|strength|value"),
    "op": ("op|operation", "action|type|event|change|status|state"),
}


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def columns_for(role: str, headings: list[str], usual: bool = True) -> list[int]:
    """Return the columns whose heading names a role, by one of its usual names or else by one of the others."""
    patterns = _HEADINGS[role][:1] if usual else _HEADINGS[role][1:]
    return [at for at, heading in enumerate(headings) for pattern in patterns if re.fullmatch(pattern, _key(heading))]


def paired_ends(headings: list[str]) -> int | None:
    """Return where a pair such as `u v` or `node1 node2` starts. These may be headings, or the names of nodes."""
    pair = r"u v|i j|(node|vertex|user|person|id|name)(1 \1[2]|a \1b)"
    keys = [_key(heading) for heading in headings]
    return next((at for at in range(len(keys) - 1) if re.fullmatch(pair, f"{keys[at]} {keys[at + 1]}")), None)


def names_milliseconds(heading: str) -> bool:
    return bool(re.fullmatch(_MILLISECONDS, _key(heading)))


def names_date(heading: str) -> bool:
    return _key(heading) in ("date", "datetime")
