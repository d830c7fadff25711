"""The handlers. `routes.py` says which path each one serves."""

import asyncio
import contextlib
import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import msgspec
from aiohttp import web
from prometheus_client import Counter, Gauge, generate_latest

from lcdcore.graph import Graph
from lcdcore.trackers import Plan
from stream_app.engine.watches import WatchDefaults, plan_of, resolve
from stream_app.reporting.metrics import Metrics
from stream_app.web.board import HISTORY_DEPTH, MOST_ALERTS, Board, events_of
from stream_app.web.page import live_page
from stream_app.web.queries import LARGEST_COMMUNITY, Queries
from stream_app.web.refusal import Refusal
from stream_app.web.shapes import LatestAlerts, RecentEvents, Status
from stream_app.wire.decoding import decode_json
from stream_app.wire.messages import Watch, encode

PAGE_SIZE, LARGEST_PAGE = 50, 500
_PATIENCE_SECONDS = 5


@dataclass(frozen=True, kw_only=True)
class Backend:
    """What stands behind the API: a worker and its topics, or the demo."""

    board: Board
    defaults: WatchDefaults
    metrics: Metrics
    graph: Callable[[], Graph | None]
    readiness: Callable[[], str | None]
    write: Callable[[str, Watch | None], Awaitable[None]]
    """Record a watch that `resolve` has passed, or its end. It shows on the board soon after."""
    warnings: Callable[[], list[str]] = list


class Api:
    def __init__(self, backend: Backend) -> None:
        self._backend, self._board = backend, backend.board
        self._queries = Queries(backend.graph)

    async def close(self, _app: web.Application) -> None:
        self._board.streams.close()
        self._queries.close()

    async def page(self, _request: web.Request) -> web.Response:
        return live_page()

    async def health(self, _request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def ready(self, _request: web.Request) -> web.Response:
        reason = self._backend.readiness()
        return web.Response(text=f"{reason or 'ready'}\n", status=503 if reason else 200)

    async def metrics(self, _request: web.Request) -> web.Response:
        metrics = self._backend.metrics
        metrics.ready.set(self._backend.readiness() is None)
        kind = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=generate_latest(metrics.registry), headers=kind)

    async def status(self, _request: web.Request) -> web.Response:
        metrics, reason = self._backend.metrics, self._backend.readiness()
        status = Status(
            ready=reason is None,
            reason=reason,
            warnings=self._backend.warnings(),
            events=int(_total(metrics.events)),
            lag_records=int(_total(metrics.lag_records)),
            lag_seconds=_total(metrics.lag_seconds),
            nodes=int(_total(metrics.nodes)),
            edges=int(_total(metrics.edges)),
            window_end=round(_total(metrics.window_end) * 1000) or None,
        )
        return json_response(status)

    async def list_watches(self, request: web.Request) -> web.Response:
        offset, limit = _number(request, "offset", 0, 10**9), _number(request, "limit", 1, LARGEST_PAGE)
        await self._loaded()
        return json_response(self._board.page(request.query.get("q", ""), offset or 0, limit or PAGE_SIZE))

    async def add_watch(self, request: web.Request) -> web.Response:
        if request.content_type != "application/json":
            raise Refusal(415, "send the watch with the header `Content-Type: application/json`")
        watch = decode_json(await request.read(), Watch)
        definition = await self._resolve(watch)
        name = str(definition.id)
        # Its defaults are left for the worker that tracks it to fill in. With its id, it must still be of a legal size.
        watch = decode_json(encode(msgspec.structs.replace(watch, id=name)), Watch)
        await self._loaded()
        replaced = name in self._board.definitions
        await self._write(name, watch, definition)
        response = json_response(definition, 200 if replaced else 201)
        if len(location := f"watches/{quote(name, safe='')}") < 2000:  # Clients refuse very long headers.
            response.headers["Location"] = location
        return response

    async def read_watch(self, request: web.Request) -> web.Response:
        return json_response(self._board.detail(await self._watch_id(request)))

    async def end_watch(self, request: web.Request) -> web.Response:
        await self._write(await self._watch_id(request), None, None)
        return web.Response(status=204)

    async def recent_events(self, request: web.Request) -> web.Response:
        limit = _number(request, "limit", 1, HISTORY_DEPTH) or HISTORY_DEPTH
        records = self._board.raw_events(await self._watch_id(request))[-limit:]
        return await asyncio.to_thread(lambda: json_response(RecentEvents(events_of(records))))

    async def alerts(self, request: web.Request) -> web.Response:
        limit = _number(request, "limit", 1, LARGEST_PAGE) or PAGE_SIZE
        await self._loaded()
        records = self._board.raw_alerts(request.query.getall("watch", []), limit)
        return await asyncio.to_thread(lambda: json_response(LatestAlerts(events_of(records))))

    async def drawing(self, request: web.Request) -> web.Response:
        number, seq = _number(request, "community", 0, 10**15), _number(request, "seq", 1, 10**15)
        name = await self._watch_id(request)
        watch, events = self._board.detail(name), self._board.raw_events(name)
        if seq is None:
            return json_response(await self._queries.draw(watch, number, events))
        alerts = self._board.raw_alerts([name], MOST_ALERTS)
        return json_response(await self._queries.draw_change(watch, seq, [*alerts, *events]))

    async def community(self, request: web.Request) -> web.Response:
        size = _number(request, "size", 2, LARGEST_COMMUNITY)
        plan = await self._search_plan(request, request.query.get("algorithm"), {"size": size} if size else {})
        return json_response(await self._queries.detect(plan))

    async def levels(self, request: web.Request) -> web.Response:
        return json_response(await self._queries.levels(await self._search_plan(request, "auto", {"size": None})))

    async def watch_levels(self, request: web.Request) -> web.Response:
        watch = self._board.definitions[await self._watch_id(request)]
        if watch.algorithm != "auto":
            raise Refusal(400, f"only the auto detector has levels, and this watch uses {watch.algorithm}")
        return json_response(await self._queries.levels(await asyncio.to_thread(plan_of, watch)))

    async def stream(self, request: web.Request) -> web.StreamResponse:
        await self._loaded()
        return await self._board.streams.serve(request, request.query.getall("watch", []))

    async def _search_plan(self, request: web.Request, algorithm: str | None, options: dict[str, Any]) -> Plan:
        """The plan of a watch on the request's seeds."""
        seeds: list[str | int] = list(request.query.getall("seed", []))
        if not seeds:
            raise Refusal(400, f"name a seed, as in {request.path}?seed=ann")
        defaults = self._backend.defaults
        watch = Watch(
            id="query",
            seeds=seeds,
            algorithm=algorithm,
            tracker=None if algorithm in (None, defaults.algorithm) else "fresh",  # Which can follow any detector.
            options=options,
            max_size=_number(request, "max_size", 1, LARGEST_COMMUNITY) or min(defaults.max_size, LARGEST_COMMUNITY),
        )
        return plan_of(await self._resolve(watch))

    async def _resolve(self, watch: Watch) -> Watch:
        """On a thread, since the first use of a detector imports it."""
        return await asyncio.to_thread(resolve, watch, self._backend.defaults)

    async def _watch_id(self, request: web.Request) -> str:
        name = request.query.get("id", request.match_info["id"])
        await self._loaded()
        if name not in self._board.definitions:
            raise Refusal(404, f"there is no watch {name!r:.200}")
        return name

    async def _loaded(self) -> None:
        if not await _comes_true(lambda: self._board.loaded):
            raise Refusal(503, "the worker is still reading the watches from Kafka")

    async def _write(self, name: str, watch: Watch | None, definition: Watch | None) -> None:
        """Wait for the write to come back round, so that the client's next read here shows it."""
        await self._backend.write(name, watch)
        await _comes_true(lambda: self._board.definitions.get(name) == definition)


def json_response(body: object, status: int = 200) -> web.Response:
    return web.Response(body=encode(body), status=status, content_type="application/json")


async def _comes_true(condition: Callable[[], bool]) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_PATIENCE_SECONDS):
            while not condition():
                await asyncio.sleep(0.01)
    return condition()


def _number(request: web.Request, name: str, least: int, most: int) -> int | None:
    text = request.query.get(name)
    if text is None:
        return None
    if not (re.fullmatch(r"[0-9]{1,18}", text) and least <= int(text) <= most):
        raise Refusal(400, f"{name} takes a whole number from {least} to {most}, not {text!r:.60}")
    return int(text)


def _total(metric: Counter | Gauge) -> float:
    return sum(sample.value for family in metric.collect() for sample in family.samples)
