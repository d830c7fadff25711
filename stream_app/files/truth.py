"""Known communities from a file."""

from stream_app.files.notices import FileNotices
from stream_app.files.text.lines import numbered_lines, read_blocks

_LONGEST_COMMUNITY_BYTES = 64 * 1024 * 1024


def read_communities(path: str, encoding: str | None = None) -> list[list[str]]:
    """Return the members on each line. Scores against part of the truth would mislead, so a bad line is an error."""
    notices = FileNotices(path, strict=True)
    blocks = read_blocks(path, encoding, notices, longest=_LONGEST_COMMUNITY_BYTES)
    lines = [line.decode() for block in blocks for _, line in numbered_lines(block)]
    delimiter = next((mark for mark in "\t;," if 2 * sum(mark in line for line in lines) >= len(lines)), None)
    communities = [members for line in lines if (members := _members(line, delimiter))]
    notices.finish(len(communities), "communities")
    return communities


def _members(line: str, delimiter: str | None) -> list[str]:
    names = (name.strip() for name in line.split(delimiter))
    return [name[1:-1] if len(name) > 2 and name[0] == name[-1] == '"' else name for name in names if name]
