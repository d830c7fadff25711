"""Watches from a JSON Lines file."""

from collections.abc import Iterator

from stream_app.errors import BadMessage
from stream_app.files.notices import FileNotices
from stream_app.files.options import FileOptions
from stream_app.files.text.lines import numbered_lines, read_blocks
from stream_app.wire.decoding import decode_json
from stream_app.wire.messages import Watch


def read_watches(path: str, options: FileOptions) -> Iterator[tuple[int, Watch]]:
    """Yield each watch with the number of its line. Its algorithm and options are for the engine to check."""
    notices = FileNotices(path, options.strict)
    count = 0
    for block in read_blocks(path, options.encoding, notices):
        for number, line in numbered_lines(block):
            try:
                watch = decode_json(line, Watch)
            except BadMessage as error:
                notices.bad_line(number, error.reason)
            else:
                count += 1
                yield number, watch
    notices.finish(count, "watches", '; each line is one object, such as {"seeds":["ann"]}')
