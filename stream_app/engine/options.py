"""All that a command says about the engine that it runs."""

from dataclasses import dataclass

from stream_app.engine.settings import Settings
from stream_app.engine.watches import WatchDefaults


@dataclass(frozen=True)
class EngineOptions:
    settings: Settings
    defaults: WatchDefaults
    threads: int | None
    memory: int | None
    max_future: int
