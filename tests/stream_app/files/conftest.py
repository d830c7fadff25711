import pytest

from stream_app.files.events import read_events
from stream_app.files.options import FileOptions, parse_columns


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file whose name says nothing of its form, and return the path."""

    def save(content):
        path = tmp_path / "input"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return save


@pytest.fixture
def read(saved):
    def read_all(content, columns=None, **options):
        reading = FileOptions(columns=columns and parse_columns(columns), **options)
        return [event for batch in read_events(saved(content), reading) for event in batch]

    return read_all
