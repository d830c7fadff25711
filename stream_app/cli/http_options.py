"""The options of the commands that serve HTTP."""

import functools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from stream_app.cli.options import combined, option
from stream_app.web.options import HttpOptions

TOKEN_VARIABLE = "LCDSTREAM_HTTP_TOKEN"
_LONGEST_TOKEN = 4096


_declare = combined(
    option("--http", default="127.0.0.1:8080", metavar="HOST:PORT", help="Where to serve the page, API and metrics."),
    option(
        "--http-token-file",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        help=f"Holds the bearer token that the page and API then need; or set {TOKEN_VARIABLE}.",
    ),
    option("--http-no-auth", is_flag=True, help="Serve an address other than loopback without a token."),
    option(
        "--http-allow-host",
        multiple=True,
        metavar="NAME",
        help="Without a token, also answer requests made to this host name. May repeat.",
    ),
)


def http_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options, and hand them to the command as `http: HttpOptions`."""

    @_declare
    @functools.wraps(command)
    def gather(
        http: str, http_token_file: Path | None, http_no_auth: bool, http_allow_host: tuple[str, ...], **given: Any
    ) -> None:
        host, _, port = http.rpartition(":")
        if not (host.strip("[]") and re.fullmatch(r"[0-9]{1,5}", port) and int(port) < 2**16):
            raise click.BadParameter(f"{http!r} is not HOST:PORT", param_hint="--http")
        options = HttpOptions(host.strip("[]"), int(port), _token(http_token_file), http_allow_host)
        if not (options.loopback or options.token or http_no_auth):
            raise click.UsageError(
                f"other machines can reach {options.address}, so it needs a token: set {TOKEN_VARIABLE} or "
                "--http-token-file, or pass --http-no-auth to let anyone read and change the watches"
            )
        command(http=options, **given)

    return gather


def _token(path: Path | None) -> str | None:
    if path:
        with path.open("rb") as file:
            token = file.read(2 * _LONGEST_TOKEN).strip()
    elif not (token := os.fsencode(os.environ.get(TOKEN_VARIABLE, "")).strip()):
        return None
    if not re.fullmatch(rb"[!-~]+", token) or len(token) > _LONGEST_TOKEN:
        raise click.UsageError(
            f"the token in {path or TOKEN_VARIABLE} must be 1 to {_LONGEST_TOKEN} ASCII characters, with no spaces"
        )
    return token.decode()
