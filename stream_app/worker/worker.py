"""One worker, from its first look at Kafka to its last checkpoint."""

import asyncio
import contextlib
import random
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import faust

from lcdcore.graph import Graph
from stream_app.errors import BrokerError
from stream_app.kafka.access import probe
from stream_app.kafka.connection import closing, start_admin
from stream_app.kafka.metadata import describe
from stream_app.kafka.topics import ensure_topics, topic_warnings
from stream_app.reporting.logs import log
from stream_app.reporting.metrics import Metrics
from stream_app.store.memory import collect_seldom
from stream_app.store.store import Store
from stream_app.web.hosting import serving
from stream_app.web.options import HttpOptions
from stream_app.worker.failures import may_pass
from stream_app.worker.hosting.membership import Membership
from stream_app.worker.input.topology import Topology, check_stored
from stream_app.worker.options import WorkerOptions
from stream_app.worker.output.ledger import Ledger
from stream_app.worker.output.publisher import Publisher
from stream_app.worker.replica import Replica
from stream_app.worker.session import run_session

_Result = TypeVar("_Result")

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.25, 5.0
_REMINDER_SECONDS = 60.0
_UNHEARD_SECONDS = 5.0
_STOP_SECONDS = 10.0


class Worker:
    """What lasts from one session to the next."""

    topology: Topology
    ledger: Ledger
    publisher: Publisher
    replica: Replica

    def __init__(self, app: faust.App, options: WorkerOptions, http: HttpOptions) -> None:
        self.options, self._http = options, http
        self.metrics = Metrics()
        self.wake = asyncio.Event()
        self.membership = Membership(app, options, self.wake.set)
        self.dealt = False
        """Whether the group has ever given this worker its share, which may be nothing."""
        self.goal: int | None = None
        """The end of the latest window that others had published in the lanes taken."""
        self._stop = asyncio.Event()
        self._thread = ThreadPoolExecutor(1, "engine")
        self._computing = False
        self._graph: Graph | None = None
        self._obstacle: str | None = "loading the graph"
        self._heard = 0.0
        self._outage_began: float | None = None

    @property
    def stopping(self) -> bool:
        return self._stop.is_set()

    def stop(self) -> None:
        self._stop.set()
        self.wake.set()

    def heard_from_kafka(self) -> None:
        self._heard = time.monotonic()

    def report(self, obstacle: str | None) -> None:
        """Say why the worker is not ready, or that it is."""
        if obstacle != self._obstacle:
            log.info("%s", obstacle or "ready")
        self._obstacle = obstacle

    async def compute(self, work: Callable[..., _Result], *arguments: Any) -> _Result:
        """Run on the engine's thread. Even if cancelled, it waits for the work, so the two threads never overlap."""
        running = asyncio.wrap_future(self._thread.submit(work, *arguments))
        self._computing = True
        try:
            return await asyncio.shield(running)
        finally:
            while not running.done():
                with contextlib.suppress(asyncio.CancelledError):
                    await asyncio.wait([running])
            self._computing = False
            running.result()

    async def run(self) -> None:
        work = asyncio.create_task(self._run())
        patience = asyncio.create_task(self._outwait_stop())
        await asyncio.wait([work, patience], return_when=asyncio.FIRST_COMPLETED)
        patience.cancel()
        if not work.done():
            work.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await work

    async def _outwait_stop(self) -> None:
        """Return once a stop has waited too long for Kafka. Time that the engine or the disk takes does not count."""
        await self._stop.wait()
        waited = 0.0
        while waited < _STOP_SECONDS:
            await asyncio.sleep(0.1)
            waited += 0 if self._computing else 0.1
        log.warning("stopping without waiting any longer for Kafka; the next start goes on from the last checkpoint")

    def _readiness(self) -> str | None:
        if self.stopping:
            return "stopping"
        if self._obstacle is None and time.monotonic() - self._heard > _UNHEARD_SECONDS:
            return "waiting for Kafka"
        return self._obstacle

    async def _run(self) -> None:
        options, kafka = self.options, self.options.kafka
        await probe(kafka)
        with Store(options.state, options.running.settings, {"topic": kafka.edges}, options.running.memory) as store:
            await self._find_topics(store)
            async with serving(
                self._http,
                kafka=kafka,
                defaults=options.running.defaults,
                metrics=self.metrics,
                graph=lambda: self._graph,
                readiness=self._readiness,
            ):
                await self._load(store)
                try:
                    await self._serve()
                finally:
                    await self.membership.leave()
        log.info("stopped")

    async def _find_topics(self, store: Store) -> None:
        kafka = self.options.kafka
        async with closing(await start_admin(kafka)) as admin:
            check_stored(kafka, store.notes, (await describe(admin, kafka)).topics)
            self.topology = Topology(kafka, await ensure_topics(admin, kafka))
            check_stored(kafka, store.notes, self.topology.topics)
            for warning in await topic_warnings(admin, kafka):
                log.warning("%s", warning)
        self.ledger = Ledger(self.options, self.topology)
        self.publisher = Publisher(self.options, self.ledger, self.metrics)

    async def _load(self, store: Store) -> None:
        self.replica = await self.compute(Replica, self.options, store, self.metrics, self.topology.lanes)
        graph = self._graph = self.replica.engine.graph
        log.info("loaded %d nodes and %d edges from %s", graph.node_count, graph.edge_count, self.options.state)
        collect_seldom()

    async def _serve(self) -> None:
        pause, reminded = _FIRST_PAUSE_SECONDS, 0.0
        while not self.stopping:
            began = time.monotonic()
            try:
                await run_session(self, self._connected)
            except BrokerError as error:
                if not may_pass(error):
                    raise
                now = time.monotonic()
                if self._outage_began is None or now - reminded >= _REMINDER_SECONDS:
                    log.warning("waiting for Kafka: %s", error)
                    self._outage_began, reminded = self._outage_began or now, now
                self._obstacle = "waiting for Kafka"
                self.metrics.partitions.set(0)
                lasted = self._heard - began > _LONGEST_PAUSE_SECONDS
                pause = _FIRST_PAUSE_SECONDS if lasted else min(2 * pause, _LONGEST_PAUSE_SECONDS)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._stop.wait(), pause * random.uniform(0.5, 1))

    def _connected(self) -> None:
        if self._outage_began is not None:
            log.info("Kafka is back after %.0f seconds", time.monotonic() - self._outage_began)
        self._outage_began = None
        self.heard_from_kafka()
        self.wake.set()
