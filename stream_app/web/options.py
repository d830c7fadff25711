"""Where HTTP is served, and to whom."""

import ipaddress
from dataclasses import dataclass, field


@dataclass(frozen=True)
class HttpOptions:
    host: str
    port: int
    token: str | None = field(default=None, repr=False)
    names: tuple[str, ...] = ()
    """Host names to answer to when there is no token, beyond `host` and localhost."""

    @property
    def loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
