"""Tokens for OAUTHBEARER. They expire, so each is fetched when a connection needs it."""

import asyncio
import functools
import re
import shlex
import subprocess
import threading
import time

from aiokafka.abc import AbstractTokenProvider

from stream_app.kafka.settings import Security

_COMMAND_SECONDS = 30
_REUSE_SECONDS = 30.0  # A worker opens dozens of connections at once.
_LONGEST_BYTES = 64 * 1024


class NoToken(OSError):
    """The message never holds a token."""


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, security: Security) -> None:
        self._security = security
        self._lock = threading.Lock()
        self._printed, self._good_until = b"", 0.0

    async def token(self) -> str:
        token = (await asyncio.to_thread(self._fetch)).strip()
        if not re.fullmatch(rb"[!-~]+", token) or len(token) >= _LONGEST_BYTES:
            self.discard()
            raise NoToken(f"{self._security.token_source} gave no token: it must be one word of ASCII")
        return token.decode()

    def extensions(self) -> dict[str, str]:
        return dict(self._security.sasl_extensions)

    def discard(self) -> None:
        self._good_until = 0.0

    def _fetch(self) -> bytes:
        security = self._security
        try:
            if security.sasl_token_file:
                with security.sasl_token_file.open("rb") as file:
                    return file.read(_LONGEST_BYTES)
            if security.sasl_token_command:
                return self._run(security.sasl_token_command)
        except subprocess.CalledProcessError as error:
            last_line = error.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise NoToken(f"--sasl-token-command exited with {error.returncode}: {last_line:.200}") from None
        except subprocess.TimeoutExpired:
            raise NoToken(f"--sasl-token-command did not end in {_COMMAND_SECONDS} seconds") from None
        except OSError as error:
            raise NoToken(f"cannot use {security.token_source}: {error.strerror}") from None
        return (security.sasl_token or "").encode()

    def _run(self, command: str) -> bytes:
        with self._lock:
            if time.monotonic() >= self._good_until:
                words = shlex.split(command)
                done = subprocess.run(
                    words, stdin=subprocess.DEVNULL, capture_output=True, timeout=_COMMAND_SECONDS, check=True
                )
                self._printed, self._good_until = done.stdout, time.monotonic() + _REUSE_SECONDS
            return self._printed


@functools.cache
def tokens_for(security: Security) -> Tokens:
    return Tokens(security)
