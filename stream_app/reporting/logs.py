"""The log on standard error: one line for each record, as text or as JSON."""

import json
import logging
from datetime import UTC, datetime

from stream_app.reporting.terminal import notice, printable

log = logging.getLogger("lcdstream")


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self.as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level = record.levelname.lower()
        trace = {"exception": self.formatException(record.exc_info)} if record.exc_info else {}
        if self.as_json:
            return json.dumps(
                {"time": time, "level": level, "logger": record.name, "message": record.getMessage()} | trace
            )
        lines = [f"{time} {level:<7} {record.getMessage()}", *trace.get("exception", "").splitlines()]
        return "\n  ".join(map(printable, lines))


def configure_logging(log_format: str = "text", log_level: str = "info") -> None:
    """Libraries get a word in only at the level of errors."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(log_format == "json"))
    logging.basicConfig(handlers=[handler], level=logging.ERROR, force=True)
    log.setLevel(log_level.upper())


def last_words(message: str) -> None:
    """Say why the process is giving up, as JSON if that is what the log is."""
    formatters = [handler.formatter for handler in logging.root.handlers]
    if any(isinstance(formatter, _Formatter) and formatter.as_json for formatter in formatters):
        log.error("%s", message)
    else:
        notice(f"error: {message}")
