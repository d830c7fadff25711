"""Failures that a user can act on. The command line prints the message, with no traceback, and exits."""

import importlib
from typing import Any


class LcdstreamError(Exception):
    """Something outside the call went wrong. The message names the cause and, where there is one, the remedy."""

    exit_status = 1


class InputError(LcdstreamError):
    """The call is wrong, or its input cannot be read."""

    exit_status = 2


class StoreError(LcdstreamError):
    """The state directory is damaged, in use, full or of another format."""


class BrokerError(LcdstreamError):
    """Kafka cannot be reached, refuses a request, or no longer holds what is needed."""


class BadMessage(InputError):
    """One message cannot be used. `kind` is one of `REJECT_KINDS`, and labels the metric."""

    def __init__(self, kind: str, reason: str) -> None:
        super().__init__(reason)
        self.kind = kind
        self.reason = reason


REJECT_KINDS = ("bad_json", "too_large", "bad_field", "bad_id", "bad_weight", "bad_time", "future_time", "bad_watch")


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import an optional library, or raise `InputError` with the extra that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {error.name or module}, from the extra `{extra}`: pip install 'lcdstream[{extra}]'"
        ) from None
