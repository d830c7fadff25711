"""The real worker, from Kafka to a durable graph, beside two programs that only read the same records."""

import asyncio
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.live import PARTITIONS, Site, send, site, status_bytes, wait_until_applied
from benchmarks.workloads import START_MS, batch_of, churn, figure, heading, plain_figure
from harness.worker.process import WorkerProcess
from lcdcore.graph.events import INSERT
from stream_app.store.memory import collect_seldom
from stream_app.worker.input.reader import FETCH_SETTINGS

FAUST_RECORDS = 100_000
ROUNDS = 3


class Ingest(NamedTuple):
    events: int
    cpu_micros: float
    seconds: float
    resident: float
    """Bytes for each edge inserted, above the idle worker's, at the end. `peak` is the most there ever was."""
    peak: float
    stored: float
    idle: int


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def await_checkpoint(worker: WorkerProcess) -> None:
    before = worker.metric("checkpoint_duration_seconds_count")
    while worker.metric("checkpoint_duration_seconds_count") == before:
        time.sleep(0.25)


def ingest(place: Site, prefix: str, edges: int) -> Ingest:
    """The worker is up and has applied one edge. The clock runs from the backlog's arrival to its checkpoint."""
    with place.worker(prefix, "--checkpoint-interval", "1s") as worker:
        send(place.producer(), prefix, [batch_of(INSERT, np.array([-1]), np.array([-2]), START_MS - 3_600_000)])
        wait_until_applied(worker, 1)
        producer, events = place.send_at_once(prefix, churn(edges))
        idle, cpu, started = status_bytes(worker.pid, "VmRSS"), cpu_seconds(worker.pid), time.perf_counter()
        producer.commit_transaction()
        wait_until_applied(worker, events + 1)
        seconds = time.perf_counter() - started
        await_checkpoint(worker)
        cpu = cpu_seconds(worker.pid) - cpu
        resident, peak = ((status_bytes(worker.pid, field) - idle) / edges for field in ("VmRSS", "VmHWM"))
        stored = worker.metric("store_size_bytes") / edges
        worker.kill()
    return Ingest(events, cpu / events * 1e6, seconds, resident, peak, stored, idle)


def seconds_to_hold(place: Site, prefix: str, state: str, events: int = 0) -> float:
    """From starting the process until it is ready and has applied this many events."""
    started = time.perf_counter()
    with place.worker(prefix, state=state) as worker:
        wait_until_applied(worker, events)
        return time.perf_counter() - started


def bare_loop(bootstrap: str, topic: str, records: int, take: Callable[[list], int] = len) -> float:
    """It has the worker's fetch sizes and collector settings, which make it faster than the defaults would.

    `take` is given each run of records, and returns their number.
    """
    from aiokafka import AIOKafkaConsumer, TopicPartition

    async def read() -> float:
        settings = FETCH_SETTINGS | {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
        async with AIOKafkaConsumer(bootstrap_servers=bootstrap, **settings) as consumer:
            consumer.assign([TopicPartition(topic, partition) for partition in range(PARTITIONS)])
            collect_seldom()
            count, started = 0, time.process_time()
            while count < records:
                count += sum(map(take, (await consumer.getmany(timeout_ms=1000)).values()))
            return (time.process_time() - started) / count * 1e6

    return asyncio.run(read())


def empty_agent(bootstrap: str, topic: str, records: int) -> float:
    import faust

    async def read(folder: str) -> float:
        app = faust.App("empty", broker=f"kafka://{bootstrap}", web_enabled=False, datadir=folder)
        done: asyncio.Future[float] = asyncio.get_running_loop().create_future()

        @app.agent(app.topic(topic, key_serializer="raw", value_serializer="raw"))
        async def consume(stream):
            count, started = -1000, 0.0
            async for _ in stream:
                count += 1
                if count == 0:
                    started = time.process_time()
                elif count == records:
                    done.set_result((time.process_time() - started) / count * 1e6)

        await app.start()
        try:
            return await done
        finally:
            await app.stop()

    with tempfile.TemporaryDirectory() as folder:
        return asyncio.run(read(folder))


def apart(baseline: Callable[[str, str, int], float], bootstrap: str, topic: str, records: int) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(baseline, bootstrap, topic, records).result()


def main() -> None:
    with site() as place:
        ingest(place, "warm", 200_000)
        runs, bare = [], []
        for turn in range(ROUNDS):
            runs.append(ingest(place, f"small{turn}", 10**6))
            bare.append(apart(bare_loop, place.bootstrap, f"small{turn}.edges", runs[-1].events))
        small = min(runs, key=lambda run: run.cpu_micros)
        heading()
        figure("worker CPU for each event, against a bare aiokafka loop", small.cpu_micros, min(bare), "µs", "2")
        agent = apart(empty_agent, place.bootstrap, "small0.edges", FAUST_RECORDS)
        figure("the same, against an empty Faust agent", small.cpu_micros, agent, "µs", "0.05")
        large = ingest(place, "large", 10**7)
        figure(
            "CPU for each event, ten million edges against one million", large.cpu_micros, small.cpu_micros, "µs", "2"
        )
        plain_figure("events a second, ten million edges", f"{large.events / large.seconds:,.0f}")
        plain_figure("resident memory for each edge", f"{large.resident:.0f} bytes (peak {large.peak:.0f})", "64")
        plain_figure("resident memory of the idle worker", f"{large.idle / 2**20:.0f} MiB")
        plain_figure("disk for each edge", f"{large.stored:.0f} bytes")
        after_kill, after_stop = seconds_to_hold(place, "large", "large"), seconds_to_hold(place, "large", "large")
        first = seconds_to_hold(place, "large", "empty", large.events + 1)
        figure("a restart after SIGTERM, against a start with an empty disk", after_stop, first, "s", "0.2")
        figure("a restart after SIGKILL, against the same", after_kill, first, "s")


if __name__ == "__main__":
    main()
