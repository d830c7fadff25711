"""Prints scores, as JSON Lines or as tables."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click
import msgspec

from stream_app.evaluation.static import DetectorScore
from stream_app.evaluation.stream import StreamScore
from stream_app.reporting.terminal import printable
from stream_app.wire.messages import encode

_LISTS = ("event_types", "changes", "alerts", "windows")


def print_detectors(scores: Iterable[DetectorScore], as_json: bool) -> None:
    rows = map(dataclasses.asdict, scores)
    if as_json:
        for row in rows:
            click.echo(encode(row))
    else:
        _print_table(list(rows))


def print_trackers(scores: Iterable[tuple[str, str, StreamScore]], as_json: bool) -> None:
    """As tables, each run's windows, planted changes and alerts come first, and one row for each run last."""
    summaries = []
    for tracker, detector, score in scores:
        row = {"tracker": tracker, "detector": detector, **msgspec.to_builtins(score)}
        if as_json:
            click.echo(encode(row))
            continue
        click.echo(printable(f"{tracker} with {detector}"))
        changes = [{"type": kind, **counts} for kind, counts in row["changes"].items()]
        windows = row["windows"] if row["scored"] else []  # With no truth, they would bury the rate of alerts.
        for table in filter(None, (windows, changes, [row["alerts"]])):
            _print_table(table)
            click.echo()
        summaries.append({name: value for name, value in row.items() if name not in _LISTS})
    if summaries:
        _print_table(summaries)


def _print_table(rows: Sequence[Mapping[str, Any]]) -> None:
    """Columns are never wrapped or cut to the terminal's width, which would lose digits."""
    columns = []
    for name, first in rows[0].items():
        cells = [name, *(_cell(row[name]) for row in rows)]
        align = str.ljust if isinstance(first, str) else str.rjust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    for line in zip(*columns, strict=True):
        click.echo("  ".join(line))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6f}" if 0 < value < 0.01 else f"{value:.3f}"
    return "-" if value is None else printable(str(value))
