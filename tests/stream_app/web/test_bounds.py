"""What keeps the HTTP side from growing without limit."""

import asyncio
import contextlib
import itertools
import random
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

from lcdcore.graph import Graph
from lcdcore.trackers import Plan
from stream_app.engine.watches import WatchDefaults, resolve
from stream_app.reporting.metrics import Metrics
from stream_app.web import drawing
from stream_app.web.api import Backend
from stream_app.web.board import Board, events_of
from stream_app.web.history import History
from stream_app.web.hosting import listening
from stream_app.web.options import HttpOptions
from stream_app.web.queries import MOST_WAITING, Queries
from stream_app.web.refusal import Refusal
from stream_app.web.streams import MOST_STREAMS, MOST_UNSENT_BYTES
from stream_app.wire.messages import Watch, encode


def test_a_noisy_watch_does_not_push_out_a_quiet_one():
    history = History(budget=30_000, depth=50)
    history.add("quiet", b"once")
    for number in range(1000):
        history.add("noisy", b"%1000d" % number)
        history.add("small", b"%d" % number)
        assert sum(len(record) for name in ("noisy", "small") for record in history.of(name)) <= 30_000
    assert history.of("quiet") == [b"once"]
    assert int(history.of("noisy")[-1]) == 999
    assert list(map(int, history.of("small"))) == list(range(950, 1000))


def test_many_watches_keep_to_the_budget():
    history = History(budget=20_000, depth=50)
    for number in range(1000):
        history.add(str(number), bytes(500))
    assert 0 < sum(len(record) for number in range(1000) for record in history.of(str(number))) <= 20_000


def test_foreign_records_in_the_topics_are_passed_over():
    board = Board()
    board.define("a", resolve(Watch(seeds=["a"])))
    board.put_state("a", b"\xff")
    board.add_event("a", b'{"type": 7}')
    assert (board.detail("a").pending, board.detail("a").last_change) == (True, None)
    assert events_of(board.raw_events("a")) == []


def test_a_board_holds_neither_a_trackers_memory_nor_anything_of_an_ended_watch():
    board, names = Board(), [f"watch {number}" for number in range(1000)]
    members = [f"user{number}" for number in range(30)]
    community = {"community": 0, "has_seed": True, "members": members, "truncated": False, "scores": {"density": 0.5}}
    state = {"seq": 1, "window_end": 0, "definition": {"seeds": ["user0"]}, "communities": [community]}
    tracemalloc.start()
    try:
        for name in names:
            board.put_state(name, encode(state | {"memory": {"past": "x" * 8000}}))
        live = tracemalloc.get_traced_memory()[0]
        board.define(names[0], resolve(Watch(id=names[0], seeds=["user0"])))
        assert (board.detail(names[0]).size, board.detail(names[0]).pending) == (30, False)
        for name in names:
            board.add_event(name, encode({"type": "formed", "seq": 1, "window_end": 0, "members": members}))
            board.add_event(name, encode({"type": "unwatched", "seq": 2, "window_end": 0, "left": members}))
            board.put_state(name, encode(state | {"definition": None}))
        board_only = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*/web/*")])
    finally:
        tracemalloc.stop()
    assert live < 1000 * len(names)
    assert sum(one.size for one in board_only.statistics("filename")) < 50 * len(names)


@contextlib.asynccontextmanager
async def streaming():
    """Yield a served board, and a function that opens a stream and returns its status line and reader."""
    board, writers = Board(), []
    board.loaded = True
    backend = Backend(
        board=board, defaults=WatchDefaults(), metrics=Metrics(), graph=Graph, readiness=lambda: None, write=None
    )

    async def connect():
        reader, writer = await asyncio.open_connection("127.0.0.1", urlsplit(url).port, limit=2**20)
        writers.append(writer)
        writer.write(b"GET /api/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
        return await reader.readline(), reader

    async with listening(HttpOptions("127.0.0.1", 0), backend) as url:
        yield board, connect
        for writer in writers:
            writer.close()
        while len(board.streams):  # A client that goes away frees its place, even if no event comes.
            await asyncio.sleep(0.01)


def test_a_client_that_stops_reading_is_cut_off_and_one_that_reads_is_not():
    async def run():
        async with streaming() as (board, connect):
            await connect()
            _, keen = await connect()
            assert len(board.streams) == 2
            for number in range(5 * MOST_UNSENT_BYTES // 2**17):
                board.add_event("a", b"%131072d" % number)
                await keen.readuntil(b" %d\n\n" % number)
            assert len(board.streams) == 1

    asyncio.run(run())


def test_only_so_many_streams_are_open():
    async def run():
        async with streaming() as (_, connect):
            return [(await connect())[0].split()[1] for _ in range(MOST_STREAMS + 1)]

    assert asyncio.run(run()) == [b"200"] * MOST_STREAMS + [b"429"]


def test_queries_wait_off_the_event_loop_in_a_bounded_line():
    graph = Graph()
    graph.insert_many(list("aab"), list("bcc"))

    async def run():
        queries, plan = Queries(lambda: graph), Plan.of(["a"])
        await queries.detect(plan)
        with ThreadPoolExecutor(1) as engine:
            engine.submit(graph.lock.acquire).result()
            waiting = [asyncio.create_task(queries.detect(plan)) for _ in range(MOST_WAITING)]
            await asyncio.sleep(0)
            with pytest.raises(Refusal, match="already waiting"):
                await queries.detect(plan)
            engine.submit(graph.lock.release).result()
        return [found.members for found in await asyncio.gather(*waiting)]

    assert asyncio.run(run()) == [list("abc")] * MOST_WAITING


def drawn_edges(picture):
    return {frozenset(picture.nodes[end].name for end in edge) for edge in picture.edges}


def test_a_drawing_has_just_the_positive_edges_among_its_nodes_even_with_a_hub_unread(monkeypatch):
    chance, graph = random.Random(0), Graph()
    for pair in itertools.combinations(range(30), 2):
        if chance.random() < 0.3:
            graph.insert(*pair, chance.choice([1, 2, -1]))
    graph.insert_many([0] * 999, range(1, 1000))
    monkeypatch.setattr(drawing, "_MOST_EDGES_READ", 500)
    members, left = list(map(str, range(12))), ["20", "21", "gone"]
    picture = drawing.draw(graph, 0, ["3"], members, ["5"], left)
    wanted = {frozenset(pair) for *pair, weight in graph.edges() if weight > 0 and set(pair) <= {*members, *left}}
    assert (drawn_edges(picture), len(picture.edges), picture.truncated) == (wanted, len(wanted), False)
    marked = {node.name: node.role for node in picture.nodes if node.role != "member"}
    assert marked == {"5": "joined"} | dict.fromkeys(left, "left")


def test_a_huge_community_is_drawn_in_part_with_its_seed():
    graph, names = Graph(), list(map(str, range(1500)))
    graph.insert_many(*zip(*itertools.combinations(names[:200], 2), strict=True))
    picture = drawing.draw(graph, 0, ["1499"], names)
    assert (len(picture.nodes), len(drawn_edges(picture))) == (drawing.MOST_MEMBERS, drawing.MOST_EDGES)
    assert picture.truncated and picture.nodes[0].name == "1499"
