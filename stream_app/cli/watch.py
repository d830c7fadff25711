"""`lcdstream watch add`, `remove` and `list`."""

import sys
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from stream_app.cli.kafka_options import kafka_options
from stream_app.cli.options import detector_options, option
from stream_app.errors import LcdstreamError
from stream_app.kafka.settings import KafkaSettings
from stream_app.reporting.terminal import notice, printable

if TYPE_CHECKING:
    from stream_app.kafka.watchlog import WatchLog
    from stream_app.wire.messages import Watch


@click.group("watch")
def command() -> None:
    """Add, remove and list the watches that workers track."""


@command.command("add")
@click.argument("seeds", metavar="SEED...", nargs=-1, required=True)
@option("--id", "watch_id", help="The watch's name.  [default: the seeds joined by +]")
@detector_options
@option("--tracker", help="How the community is followed from window to window.  [default: the worker's]")
@kafka_options
def add(seeds: tuple[str, ...], watch_id: str | None, kafka: KafkaSettings, **choices: Any) -> None:
    """Watch the one community around these seeds.

    This replaces any watch with the same id. What is not given here, the worker's own options fill in.
    """
    import asyncio

    from stream_app.engine.watches import resolve
    from stream_app.wire.decoding import decode_json
    from stream_app.wire.messages import Watch, encode

    source = click.get_current_context().get_parameter_source
    given = {name: value for name, value in choices.items() if source(name) is not ParameterSource.DEFAULT}
    watch_id = "+".join(seeds) if watch_id is None else watch_id
    watch = Watch(id=watch_id, seeds=list(seeds), **given)
    resolve(watch)
    decode_json(encode(watch), Watch)  # A worker would also refuse a message that is too large.
    replaced = asyncio.run(_add(kafka, watch_id, watch))
    notice(f"{'replaced' if replaced else 'added'} the watch {watch_id}")


@command.command("remove")
@click.argument("watch_id", metavar="ID")
@kafka_options
def remove(watch_id: str, kafka: KafkaSettings) -> None:
    """End a watch."""
    import asyncio

    asyncio.run(_remove(kafka, watch_id))
    notice(f"removed the watch {watch_id}")


@command.command("list")
@kafka_options
def list_watches(kafka: KafkaSettings) -> None:
    """Print the watches, as JSON Lines unless on a terminal."""
    import asyncio

    from stream_app.wire.messages import encode

    log = asyncio.run(_read(kafka))
    watches = [watch for _, watch in sorted(log.watches.items())]
    if not watches:
        notice(f"there are no watches in {kafka.watches}")
    elif sys.stdout.isatty():
        _print_table(watches)
    else:
        sys.stdout.buffer.writelines(encode(watch) + b"\n" for watch in watches)
        sys.stdout.flush()
    for watch_id, reason in sorted(log.spoiled.items()):
        notice(f"the latest record for {watch_id} cannot be used: {reason}")


async def _read(kafka: KafkaSettings, *, create: bool = False) -> "WatchLog":
    from stream_app.kafka.connection import closing, start_admin
    from stream_app.kafka.topics import ensure_topics, find_topic
    from stream_app.kafka.watchlog import WatchLog, read_watches

    async with closing(await start_admin(kafka)) as admin:
        if create:
            await ensure_topics(admin, kafka, [kafka.watches])
        topic = await find_topic(admin, kafka, kafka.watches)
    return await read_watches(kafka, topic, _as_written) if topic else WatchLog()


def _as_written(watch: "Watch") -> "Watch":
    """Check a watch, but leave out the defaults, since a worker's may differ from those here."""
    from stream_app.engine.watches import resolve

    resolve(watch)
    return watch


async def _add(kafka: KafkaSettings, watch_id: str, watch: "Watch") -> bool:
    log = await _read(kafka, create=True)
    await _write(kafka, log, watch_id, watch)
    return watch_id in log.watches


async def _remove(kafka: KafkaSettings, watch_id: str) -> None:
    log = await _read(kafka)
    if watch_id not in log.watches and watch_id not in log.spoiled:
        raise LcdstreamError(f"there is no watch {watch_id!r} in {kafka.watches}; `lcdstream watch list` shows them")
    await _write(kafka, log, watch_id, None)


async def _write(kafka: KafkaSettings, log: "WatchLog", watch_id: str, watch: "Watch | None") -> None:
    from stream_app.kafka.connection import closing, start_producer
    from stream_app.kafka.watchlog import write_watch

    async with closing(await start_producer(kafka)) as producer:
        await write_watch(producer, kafka, watch_id, watch, log.latest_timestamp(watch_id))


def _print_table(watches: "list[Watch]") -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    headings = "id", "seeds", "algorithm", "tracker", "max size", "options"
    table = Table(*(Column(heading, overflow="fold") for heading in headings), box=None, pad_edge=False)
    for watch in watches:
        options = " ".join(f"{name}={value}" for name, value in watch.options.items())
        cells = watch.id, " ".join(map(str, watch.seeds)), watch.algorithm, watch.tracker, watch.max_size, options
        table.add_row(*(Text(printable(str(cell or "-"))) for cell in cells))
    Console().print(table)
