"""Text for a person at a terminal."""

import sys


def printable(text: str) -> str:
    """Spell out control and direction characters, so that a node's name cannot drive a terminal or forge a line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def notice(message: str) -> None:
    """Write one line to standard error."""
    print(f"lcdstream: {printable(message)}", file=sys.stderr, flush=True)
