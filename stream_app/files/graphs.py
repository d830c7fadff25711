"""A static graph from a file."""

import lcdcore
from stream_app.files.events import DEFAULT_MAX_FUTURE_MS, read_file
from stream_app.files.options import FileOptions


def load_graph(path: str, options: FileOptions) -> "lcdcore.Graph":
    """Return the graph that is left when all the file's events have been applied."""
    graph = lcdcore.Graph()
    for batch in read_file(path, options, DEFAULT_MAX_FUTURE_MS, static=True):
        graph.apply(batch)
    return graph
