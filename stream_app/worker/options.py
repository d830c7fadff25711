"""What a worker is told at its start."""

from dataclasses import dataclass
from pathlib import Path

from stream_app.engine.options import EngineOptions
from stream_app.kafka.settings import KafkaSettings


@dataclass(frozen=True, kw_only=True)
class WorkerOptions:
    """Durations are in seconds."""

    kafka: KafkaSettings
    running: EngineOptions
    state: Path
    group: str
    idle: float
    session_timeout: float
    checkpoint_interval: float
    max_record_size: int
    skip_lost: bool

    @property
    def heartbeat(self) -> float:
        """It also bounds how long a rebalance goes unnoticed."""
        return min(1.0, self.session_timeout / 5)
