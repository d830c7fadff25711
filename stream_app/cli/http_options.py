"""The options of the commands that serve HTTP."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import click

from stream_app.cli.options import option


@dataclass(frozen=True)
class HttpOptions:
    host: str
    port: int


def http_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options, and hand them to the command as `http: HttpOptions`."""

    @option("--http", default="127.0.0.1:8080", metavar="HOST:PORT", help="Where to serve the page, API and metrics.")
    @functools.wraps(command)
    def gather(http: str, **given: Any) -> None:
        host, _, port = http.rpartition(":")
        if not (host and port.isdecimal() and int(port) < 2**16):
            raise click.BadParameter(f"{http!r} is not HOST:PORT", param_hint="--http")
        command(http=HttpOptions(host.strip("[]"), int(port)), **given)

    return gather
