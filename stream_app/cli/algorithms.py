"""`lcdstream algorithms`"""

import json
import shutil
import textwrap
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import click

from stream_app.cli.options import option

if TYPE_CHECKING:
    from lcdcore.options import Option

Entry = dict[str, Any]

_NAME_WIDTH = 20
_WIDEST = 110
_HEADINGS = {
    "detectors": "Detectors (--algorithm NAME, --option NAME=VALUE)",
    "common_options": "Options of the detectors (start is for those that expand)",
    "trackers": "Trackers (--tracker NAME, --option NAME=VALUE)",
    "measures": "Measures (--measure NAME)",
}
_TRAITS = ("default", "expands", "weighted", "signed")


@click.command()
@option("--json", "as_json", is_flag=True, help="Print JSON, with sources too, instead of a table.")
def command(as_json: bool) -> None:
    """List the detectors, trackers and measures, with their options."""
    catalogue = _catalogue()
    click.echo(json.dumps(catalogue) if as_json else "\n".join(_table(catalogue)).strip())


def _catalogue() -> dict[str, list[Entry]]:
    from lcdcore.detectors import ALGORITHMS, DEFAULT_ALGORITHM, detector
    from lcdcore.measures import MEASURES
    from lcdcore.search.method import LIMITS, START
    from lcdcore.trackers import DEFAULT_TRACKER, EVIDENCE, TRACKERS, tracker

    return {
        "detectors": [
            _entry(name, detector(name), "expands", "weighted", "signed")
            | {"default": name == DEFAULT_ALGORITHM, "options": _options(detector(name).options)}
            for name in ALGORITHMS
        ],
        "common_options": _options((START, *LIMITS)),
        "trackers": [
            _entry(name, tracker(name), "algorithm")
            | {"default": name == DEFAULT_TRACKER, "options": _options((*tracker(name).options, EVIDENCE))}
            for name in TRACKERS
        ],
        "measures": [_entry(name, one, "weighted", "signed", "higher_is_better") for name, one in MEASURES.items()],
    }


def _entry(name: str, described: object, *fields: str) -> Entry:
    return {"name": name} | {field: getattr(described, field) for field in ("summary", "source", *fields)}


def _options(options: Iterable["Option"]) -> list[Entry]:
    return [{"name": one.name, "summary": one.summary, "takes": one.allowed, "default": one.default} for one in options]


def _table(catalogue: dict[str, list[Entry]]) -> Iterator[str]:
    for section, entries in catalogue.items():
        yield f"\n{_HEADINGS[section]}"
        for entry in entries:
            if "takes" in entry:
                yield _option_row("  ", entry)
                continue
            traits = ", ".join(trait for trait in _TRAITS if entry.get(trait))
            yield _row(f"  {entry['name']}", entry["summary"] + (f" [{traits}]" if traits else ""))
            yield from (_option_row("      ", one) for one in entry.get("options", ()))


def _option_row(indent: str, entry: Entry) -> str:
    default = "" if entry["default"] is None else f"; default {str(entry['default']).lower()}"
    return _row(f"{indent}{entry['name']}=", f"{entry['summary']} ({entry['takes']}{default})")


def _row(name: str, text: str) -> str:
    width = min(max(shutil.get_terminal_size((_WIDEST, 0)).columns, 3 * _NAME_WIDTH), _WIDEST)
    first = f"{name:<{_NAME_WIDTH}}  "
    return textwrap.fill(text, width, initial_indent=first, subsequent_indent=" " * (_NAME_WIDTH + 2))
