"""A takeover of 12 watches after a long history of states, against one on new topics: `python -m benchmarks takeover`.

The worker and the broker have their default settings. The history is the watches' own states, written again and again
in transactions of 50 states for each watch. Years of history do not arrive in a minute, so Kafka's cleaner is given
the time to finish. Each figure is the median of the rounds.
"""

import contextlib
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


def take_over(rig, survivor, end):
    """Return the seconds from the end of a second worker until the first holds every partition and is ready."""
    victim = rig.start("b", options=[*rig.story.flags, "--idle", "1h"]).wait_ready()
    survivor.wait_for(lambda: survivor.metric("partitions") + victim.metric("partitions") == PARTITIONS, "they shared")
    began = time.monotonic()
    getattr(victim, end)()
    survivor.wait_for(lambda: survivor.metric("partitions") == PARTITIONS and survivor.ready, "the takeover")
    return time.monotonic() - began


def measure(broker, rig, history, rounds):
    options = [*rig.story.flags, "--idle", "1h"]
    rig.watch(range(WATCHES), method={})
    rig.advance(10)
    first = rig.start("a", "--checkpoint-interval", "300ms", options=options)
    settle(rig)
    first.stop()
    if history:
        write_history(rig, history)
        click.echo(f"Compaction leaves {await_cleaner(broker, rig.kafka.communities) / 1e6:.1f} MB of the history.\n")
    survivor = rig.start("a", options=options).wait_ready()
    seconds = {
        f"after a {end}": statistics.median(take_over(rig, survivor, end) for _ in range(rounds))
        for end in ("stop", "kill")
    }
    rig.advance(5)
    check_run(rig, exact=False)
    return seconds


@click.command(help=__doc__)
@click.option("--megabytes", type=click.IntRange(1), default=600, show_default=True)
@click.option("--rounds", type=click.IntRange(1), default=3, show_default=True)
def main(megabytes, rounds):
    with tempfile.TemporaryDirectory(prefix="lcdstream-takeover-") as name, Broker(Path(name, "broker")) as broker:
        results = []
        for prefix, history in ("new", 0), ("old", megabytes * 10**6):
            Path(name, prefix).mkdir()
            with Rig(KafkaSettings(bootstrap=broker.bootstrap, topic_prefix=prefix), Path(name, prefix)) as rig:
                results.append(measure(broker, rig, history, rounds))
    new, old = results
    click.echo(f"| Seconds | New topics | {megabytes} MB of history | Ratio |\n|---|---|---|---|")
    for case in new:
        click.echo(f"| {case} | {new[case]:.1f} | {old[case]:.1f} | {old[case] / new[case]:.2f} |")


if __name__ == "__main__":
    main()
