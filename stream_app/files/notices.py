"""What a reader tells the user about one file."""

from stream_app.errors import InputError
from stream_app.reporting.terminal import notice

SHOWN_LINES = 20


class FileNotices:
    """Counts a file's bad lines, shows the first few, and words notices and errors with the file's name."""

    def __init__(self, path: str, strict: bool = False) -> None:
        self.name = "standard input" if path == "-" else str(path)
        self.bad_lines = 0
        self._strict = strict
        self._topics: set[str] = set()

    def bad_line(self, line: int, reason: str) -> None:
        if self._strict:
            raise self.error(reason, line)
        self.bad_lines += 1
        if self.bad_lines <= SHOWN_LINES:
            notice(f"{self._place(line)}: {reason}; line skipped")

    def note(self, topic: str, message: str, line: int | None = None) -> None:
        """Give a notice, unless one on this topic has been given."""
        if topic not in self._topics:
            self._topics.add(topic)
            notice(f"{self._place(line)}: {message}")

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self._place(line)}: {message}")

    def finish(self, usable: int, what: str, advice: str = "") -> None:
        """Give the total of bad lines, or raise `InputError` if the file held nothing else."""
        total = f"{self.bad_lines:,} bad line{'s' * (self.bad_lines != 1)}"
        if not usable:
            raise self.error(f"no usable {what}, and {total}{advice}" if self.bad_lines else f"it holds no {what}")
        if self.bad_lines:
            shown = f"; the first {SHOWN_LINES} are shown" if self.bad_lines > SHOWN_LINES else ""
            notice(f"{self.name}: skipped {total}{shown}")

    def _place(self, line: int | None) -> str:
        return self.name if line is None else f"{self.name}, line {line}"


def quoted(value: str) -> str:
    """Quote a value from a file, cut to a length that suits a message."""
    return repr(value[:60]) + "..." * (len(value) > 60)
