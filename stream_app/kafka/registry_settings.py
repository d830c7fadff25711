"""Where a schema registry is, and how to sign in to it."""

from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit


@dataclass(frozen=True, kw_only=True)
class RegistrySettings:
    """`url` holds no credentials, so it may be logged. `auth` is USER:PASSWORD."""

    url: str
    auth: str | None = field(default=None, repr=False)
    ca: Path | None = None
    cert: Path | None = None
    key: Path | None = None


def split_url(text: str) -> tuple[str, str | None]:
    """Return a registry's URL without its credentials, and those. The error never quotes it."""
    try:
        parts = urlsplit(text)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or parts.query or parts.fragment or "," in parts.netloc.rpartition("@")[2] + parts.path:
        raise ValueError("it takes one URL, such as https://registry.example.org:8081")
    auth = f"{unquote(parts.username)}:{unquote(parts.password or '')}" if parts.username else None
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl().rstrip("/"), auth
