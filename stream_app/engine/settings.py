"""The settings that shape the graph and its windows."""

from dataclasses import dataclass
from typing import Literal

from lcdcore.compiled.arrays import Int64s


@dataclass(frozen=True)
class Settings:
    """Durations are in milliseconds. Window `k` is `[k * window, (k + 1) * window)`."""

    window: int
    edge_ttl: int | None = None
    repeat: Literal["replace", "sum"] = "replace"

    def due(self, times: Int64s) -> Int64s | None:
        """Return, for inserts at these times, the first window whose end is more than the TTL later."""
        return None if self.edge_ttl is None else (times + self.edge_ttl) // self.window
