"""A takeover of 12 watches after a long history of states, against one on new topics: `python -m benchmarks takeover`.

The worker and the broker have their default settings. The history is the watches' own states, written again and again
in transactions of 50 states for each watch. Years of history do not arrive in a minute, so Kafka's cleaner is given
the time to finish. The last two rows are for a topic with the first release's settings: as it is, and once it has the
setting that the worker asks for. Each figure is the median of the rounds, but that for the topic as it is has one.
"""

import contextlib
import re
import statistics
import tempfile
import time
from pathlib import Path

import click

from deploy.broker import Broker
from harness import other_client
from harness.worker.checker import check_run, settle
from harness.worker.rig import PARTITIONS, Rig
from stream_app.kafka.settings import KafkaSettings

WATCHES = 12
CLEANER_SECONDS = 15  # How long Kafka's cleaner sleeps when it has nothing to do.
STATES_FOR_EACH_WATCH = 50
FIRST_RELEASE = {"cleanup.policy": "compact"}


def write_history(rig, size):
    latest = {message.key(): message for message in rig.read(rig.kafka.communities)}
    producer = other_client.producer(rig.kafka, {"transactional.id": "history", "log_level": 0})
    producer.init_transactions(60)
    written = 0
    while written < size:
        producer.begin_transaction()
        for state in [*latest.values()] * STATES_FOR_EACH_WATCH:
            producer.produce(state.topic(), state.value(), state.key(), state.partition(), headers=state.headers())
            written += len(state.value())
        producer.commit_transaction(60)


def await_cleaner(broker, topic):
    """Return the bytes that the topic holds, once they have stopped changing."""
    before = None
    while True:
        with contextlib.suppress(FileNotFoundError):  # The cleaner has just replaced that segment.
            size = sum(segment.stat().st_size for segment in broker.directory.glob(f"data/{topic}-*/*.log"))
            if size == before:
                return size
            before = size
            time.sleep(CLEANER_SECONDS + 5)


def start(rig, name, *extra):
    return rig.start(name, *extra, options=[*rig.story.flags, "--idle", "1h"])


def take_over(rig, survivor, end):
    """Return the seconds from the end of a second worker until the first holds every partition and is ready."""
    victim = start(rig, "b").wait_ready()
    survivor.wait_for(lambda: survivor.metric("partitions") + victim.metric("partitions") == PARTITIONS, "they shared")
    began = time.monotonic()
    getattr(victim, end)()
    survivor.wait_for(lambda: survivor.metric("partitions") == PARTITIONS and survivor.ready, "the takeover")
    return time.monotonic() - began


def prepare(rig, history):
    """Publish the watches' first states, and then this many bytes of history. Return the first worker's log."""
    rig.watch(range(WATCHES), method={})
    rig.advance(10)
    first = start(rig, "a", "--checkpoint-interval", "300ms")
    settle(rig)
    first.stop()
    if history:
        write_history(rig, history)
    return first.log


def measure(broker, rig, rounds):
    """Return the megabytes in the topic, and the seconds that a takeover takes after a stop and after a kill."""
    megabytes = await_cleaner(broker, rig.kafka.communities) / 1e6
    survivor = start(rig, "a").wait_ready()
    seconds = [statistics.median(take_over(rig, survivor, end) for _ in range(rounds)) for end in ("stop", "kill")]
    rig.advance(5)
    check_run(rig, exact=False)
    return megabytes, *seconds


def follow_advice(rig, log):
    name, value = re.search(rf"{rig.kafka.communities} keeps up to .* set (\S+)=(\d+)", log).groups()
    other_client.set_config(rig.kafka, rig.kafka.communities, name, value)
    write_history(rig, 1)  # A segment is closed only by the next write.


def cases(broker, folder, history, rounds):
    def rig_for(prefix, config=None):
        kafka = KafkaSettings(bootstrap=broker.bootstrap, topic_prefix=prefix)
        if config:
            other_client.create_topic(kafka, kafka.communities, PARTITIONS, config)
        Path(folder, prefix).mkdir()
        return Rig(kafka, Path(folder, prefix))

    for prefix, case, size in ("new", "New topics", 0), ("old", "With the history", history):
        with rig_for(prefix) as rig:
            prepare(rig, size)
            yield case, *measure(broker, rig, rounds)
    with rig_for("first", FIRST_RELEASE) as rig:
        log = prepare(rig, history)
        yield "The same, with the first release's settings", *measure(broker, rig, 1)
        follow_advice(rig, log)
        yield "That topic, with the setting that the worker asks for", *measure(broker, rig, rounds)


@click.command(help=__doc__)
@click.option("--megabytes", type=click.IntRange(1), default=600, show_default=True)
@click.option("--rounds", type=click.IntRange(1), default=7, show_default=True)
def main(megabytes, rounds):
    with tempfile.TemporaryDirectory(prefix="lcdstream-takeover-") as name, Broker(Path(name, "broker")) as broker:
        rows = list(cases(broker, name, megabytes * 10**6, rounds))
    _, _, new_stop, new_kill = rows[0]
    click.echo(f"| {megabytes} MB of history | MB kept | After a stop | Ratio | After a kill | Ratio |")
    click.echo("|---" * 6 + "|")
    for case, kept, stop, kill in rows:
        times = f"{stop:.1f} s | {stop / new_stop:.2f} | {kill:.1f} s | {kill / new_kill:.2f}"
        click.echo(f"| {case} | {kept:.1f} | {times} |")


if __name__ == "__main__":
    main()
