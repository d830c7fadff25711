"""The parts of a worker that last from one session to the next."""

import asyncio
from dataclasses import dataclass

from stream_app.reporting.metrics import Metrics
from stream_app.worker.engine_thread import EngineThread
from stream_app.worker.hosting.membership import Membership
from stream_app.worker.input.health import EdgeHealth
from stream_app.worker.input.topology import Topology
from stream_app.worker.options import WorkerOptions
from stream_app.worker.output.published import Published
from stream_app.worker.output.publisher import Publisher
from stream_app.worker.replica import Replica
from stream_app.worker.status import Status


@dataclass(frozen=True, kw_only=True)
class Parts:
    options: WorkerOptions
    metrics: Metrics
    status: Status
    wake: asyncio.Event
    """Set whenever the session may have something new to do."""
    thread: EngineThread
    membership: Membership
    topology: Topology
    edge_health: EdgeHealth
    published: Published
    publisher: Publisher
    replica: Replica
