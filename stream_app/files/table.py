"""Edge events from a plain table."""

from collections.abc import Iterator

from lcdcore.events import DELETE, INSERT, Event, EventBatch
from stream_app.files.lines import Block, numbered_lines
from stream_app.files.options import FileOptions
from stream_app.files.progress import ProgressBar
from stream_app.files.report import Report


def read_table(
    blocks: Iterator[Block], options: FileOptions, report: Report, bar: ProgressBar, latest: int, static: bool
) -> Iterator[EventBatch]:
    roles = options.columns or ("src", "dst", "weight" if static else "time")
    scale = 1 if options.time_unit == "ms" else 1000
    events = []
    for block in blocks:
        for number, line in numbered_lines(block):
            row = dict(zip(roles, line.decode().replace(",", " ").split(), strict=False))
            try:
                op = DELETE if row.get("op") in ("delete", "remove", "-", "-1", "down") else INSERT
                ts = int(float(row.get("time", 0)) * scale)
                events.append(Event(op, row["src"], row["dst"], ts, float(row.get("weight", 1))))
            except (KeyError, ValueError) as error:
                report.bad_line(number, str(error))
    report.finish(len(events), "events")
    yield EventBatch.of(sorted(events, key=lambda event: event.ts))
