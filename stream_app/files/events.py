"""The one way in for a file of edge events, whatever its form."""

import itertools
import re
from collections.abc import Iterator

from lcdcore.graph.events import EventBatch
from stream_app.files.json_lines import latest_allowed, read_json_lines
from stream_app.files.notices import FileNotices
from stream_app.files.options import FileOptions
from stream_app.files.progress import ProgressBar
from stream_app.files.table.reader import read_table
from stream_app.files.text.lines import numbered_lines, read_blocks

DEFAULT_MAX_FUTURE_MS = 3_600_000

_OBJECT = re.compile(rb'\{\s*("|\}|$|\'\w+\'\s*:)')
_OTHER_FORMATS = {
    "one JSON array; write one object a line, as `jq -c '.[]'` does": rb"\[\s*(\{|\[|$)",
    "XML or HTML; export an edge list": rb"<(\?xml|!doctype|html|graphml|gexf)",
    "a Pajek network; export an edge list": rb"\*(vertices|network)\s",
    "GML or DOT; export an edge list": rb'creator\s+"|graph\s*\[?$|(strict )?(di)?graph\b.*\{$',
}


def read_events(path: str, options: FileOptions, *, max_future_ms: int = DEFAULT_MAX_FUTURE_MS) -> Iterator[EventBatch]:
    """Yield the valid events of a table, in time order, or of JSON Lines, in its own order. `-` is standard input."""
    return read_file(path, options, max_future_ms, static=False)


def read_file(path: str, options: FileOptions, max_future_ms: int, *, static: bool) -> Iterator[EventBatch]:
    """With `static`, the file is expected to be a graph: it needs no times, and a third column suggests a weight."""
    notices = FileNotices(path, options.strict)
    with ProgressBar(notices.name) as bar:
        blocks = read_blocks(path, options.encoding, notices, bar)
        for block in blocks:
            if lines := [line for _, line in numbered_lines(block, options.comments)[:20]]:
                break
        else:
            return notices.finish(0, "events")
        blocks = itertools.chain([block], blocks)
        if _is_json_lines(lines, options, notices):
            yield from read_json_lines(blocks, notices, max_future_ms)
        else:
            yield from read_table(blocks, options, notices, bar, latest_allowed(max_future_ms), static)


def _is_json_lines(lines: list[bytes], options: FileOptions, notices: FileNotices) -> bool:
    objects = sum(bool(_OBJECT.match(line)) for line in lines)
    if not objects or lines[0] == b"[":
        for kind, opening in _OTHER_FORMATS.items():
            if not options.columns and re.match(opening, lines[0], re.IGNORECASE):
                raise notices.error(f"this is {kind}")
    if not (_OBJECT.match(lines[0]) or 3 * objects >= len(lines)):
        return False
    if options.columns or options.time_unit == "s":
        notices.note("format", "this is JSON Lines, where ts counts milliseconds; --columns and --time-unit are unused")
    return True
