"""Runs a worker's HTTP server."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import generate_latest

from lcdcore.graph import Graph
from stream_app.cli.http_options import HttpOptions
from stream_app.kafka.settings import KafkaSettings
from stream_app.metrics import Metrics
from stream_app.watches import WatchDefaults


@asynccontextmanager
async def serving(
    http: HttpOptions,
    *,
    kafka: KafkaSettings,
    defaults: WatchDefaults,
    metrics: Metrics,
    graph: Callable[[], Graph | None],
    readiness: Callable[[], str | None],
) -> AsyncIterator[None]:
    """`graph` gives None while the store loads. `readiness` gives the reason why the worker is not ready, or None."""

    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def ready(_: web.Request) -> web.Response:
        reason = readiness()
        return web.Response(text=f"{reason or 'ready'}\n", status=503 if reason else 200)

    async def scrape(_: web.Request) -> web.Response:
        metrics.ready.set(readiness() is None)
        return web.Response(body=generate_latest(metrics.registry), content_type="text/plain")

    app = web.Application()
    app.add_routes([web.get("/healthz", health), web.get("/readyz", ready), web.get("/metrics", scrape)])
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    try:
        await web.TCPSite(runner, http.host, http.port).start()
        yield
    finally:
        await runner.cleanup()
