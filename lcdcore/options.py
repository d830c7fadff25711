"""Named, checked settings of detectors and trackers."""

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, TypeAlias

from lcdcore.errors import RequestError

Settings: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class Option:
    """A value is one of `choices`, or else a `kind` between `low` and `high`. None stands for the default."""

    name: str
    kind: type
    default: Any
    summary: str
    choices: tuple[Any, ...] = ()
    low: float = 0
    high: float = 2**53

    @property
    def allowed(self) -> str:
        if self.choices:
            return " or ".join(map(str, self.choices))
        if self.kind is bool:
            return "true or false"
        noun = "a whole number" if self.kind is int else "a number"
        return (
            f"{noun} of at least {self.low:g}" if self.high == 2**53 else f"{noun} from {self.low:g} to {self.high:g}"
        )

    def check(self, value: Any) -> Any:
        if value is None:
            return self.default
        if self.kind is int and isinstance(value, float) and value.is_integer():
            value = int(value)
        family = {int: Integral, float: Real}.get(self.kind, self.kind)
        fits = isinstance(value, family) and isinstance(value, bool) == (self.kind is bool)
        if not (fits and (value in self.choices if self.choices else self.low <= value <= self.high)):
            raise RequestError(f"the option {self.name} takes {self.allowed}, not {value!r:.60}")
        return self.kind(value)


def parse_setting(pair: str) -> tuple[str, Any]:
    """Read `name=value` as a person types it. The value is a number, true, false, or else text."""
    name, _, text = (part.strip() for part in pair.partition("="))
    if not (name and text):
        raise RequestError(f"{pair!r:.80} is not NAME=VALUE")
    name = name.replace("-", "_")
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return name, number(text)
    return name, {"true": True, "false": False}.get(text.lower(), text)


def settle(options: Iterable[Option], given: Settings, owner: str) -> dict[str, Any]:
    """Check the given settings, and fill in the defaults of the rest."""
    known = {option.name: option for option in options}
    for name in given:
        if name not in known:
            raise unknown(f"option of {owner}", name, known)
    return {name: option.check(given.get(name)) for name, option in known.items()}


def unknown(what: str, name: object, known: Iterable[str]) -> RequestError:
    names = list(known)
    close = get_close_matches(str(name)[:60], names, 1)
    hint = f"did you mean {close[0]}? All are" if close else "choose from"
    return RequestError(f"unknown {what}: {name!r:.60}; {hint}: {', '.join(names)}")
