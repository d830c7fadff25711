"""Random faults against three real workers and a real broker, under load: `python -m benchmarks.chaos`.

It needs the test dependencies and Java. The seed fixes the stream and the choice of faults, but not their timing.
"""

import contextlib
import random
import shutil
import signal
import statistics
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import click

from deploy.broker import Broker
from harness.worker.checker import check_run, settle
from harness.worker.process import wait_for
from harness.worker.rig import PARTITIONS, SESSION_SECONDS, Rig
from harness.worker.sabotage import KILLS
from harness.worker.story import FLAGS
from stream_app.kafka.settings import KafkaSettings
from stream_app.store.maintenance import copy_store

NAMES = ("a", "b", "c")
WINDOW_SECONDS = 0.1


@contextlib.contextmanager
def load(rig):
    """Keep windows coming. Yields the list that gets the error, should that fail."""
    done, failures = threading.Event(), []

    def feed():
        try:
            while not done.wait(WINDOW_SECONDS):
                rig.advance()
        except Exception as error:
            failures.append(error)

    thread = threading.Thread(target=feed)
    thread.start()
    try:
        yield failures
    finally:
        done.set()
        thread.join()
    if failures:
        raise failures[0]


class Chaos:
    """Each fault takes the name of a worker, and does not wait for the group to recover."""

    def __init__(self, rig, broker, seed):
        self._rig, self._broker, self._random = rig, broker, random.Random(seed)
        self._workers = {name: rig.start(name) for name in NAMES}
        self._faults = [self.kill, self.kill_at_a_step, self.terminate, self.pause, self.wipe, self.restore] * 3
        self._faults += [self.kill_all, self.kill_broker, self.pause_broker]

    def strike(self):
        fault, name = self._random.choice(self._faults), self._random.choice(NAMES)
        for worker in self._workers.values():
            # Until it has loaded, a worker takes an absent broker for a wrong address, and exits.
            worker.wait_for(lambda worker=worker: "loaded" in worker.log, "it had started")
        time.sleep(self._random.uniform(0, 2))
        fault(name)
        return fault.__name__

    def kill(self, name):
        self._workers[name].kill()
        self._start(name)

    def kill_all(self, _name):
        for name in NAMES:
            self.kill(name)

    def kill_at_a_step(self, name):
        self._workers[name].stop()
        step = self._random.choice(list(KILLS))
        doomed = self._rig.start(name, sabotage=step)
        wait_for(lambda: doomed.status is not None, f"the kill {step}")
        assert doomed.status == -signal.SIGKILL, doomed.log
        self._start(name)

    def terminate(self, name):
        self._workers[name].stop()
        self._start(name)

    def pause(self, name):
        self._workers[name].signal(signal.SIGSTOP)
        time.sleep(self._random.uniform(0.5, 3) * SESSION_SECONDS)
        self._workers[name].signal(signal.SIGCONT)

    def wipe(self, name):
        self._workers[name].kill()
        shutil.rmtree(self._workers[name].state)
        self._start(name)

    def restore(self, name):
        """From another worker as it runs."""
        self._workers[name].kill()
        shutil.rmtree(self._workers[name].state)
        copy_store(self._workers[NAMES[NAMES.index(name) - 1]].state, self._workers[name].state)
        self._start(name)

    def kill_broker(self, _name):
        self._broker.kill()
        self._broker.start()

    def pause_broker(self, _name):
        process = self._broker._process
        process.send_signal(signal.SIGSTOP)
        time.sleep(self._random.choice([3, 8, 25]))
        process.send_signal(signal.SIGCONT)

    def _start(self, name):
        self._workers[name] = self._rig.start(name)


def survive(rig, broker, faults, seed):
    rig.watch(range(12))
    rig.watch(range(12, 24), method={})
    rig.advance(3)
    chaos, struck = Chaos(rig, broker, seed), Counter()
    settle(rig)
    with load(rig) as failures:
        for number in range(1, faults + 1):
            assert not failures, failures
            struck[fault := chaos.strike()] += 1
            click.echo(f"fault {number}: {fault}", err=True)
    assert len(rig.running) == len(NAMES), "a worker ended by itself"
    told = check_run(rig, exact=False)
    assert "Traceback" not in rig.logs()
    click.echo(f"survived {faults} faults: " + ", ".join(f"{count} {name}" for name, count in struck.most_common()))
    changes = sum(map(len, told.values()))
    click.echo(f"{len(rig.story.events):,} edge events and {changes:,} change events; none lost or doubled")


def time_takeovers(rig, count):
    """From SIGKILL until the survivor holds every partition and has caught up, with no timeout changed."""
    rig.watch(method={})
    survivor, seconds = rig.start("a", options=FLAGS), []
    with load(rig):
        for _ in range(count):
            victim = rig.start("b", options=FLAGS).wait_ready()
            victim.wait_for(lambda victim=victim: victim.metric("changes_total"), "it was serving")
            survivor.wait_for(lambda: 0 < survivor.metric("partitions") < PARTITIONS, "it had handed over")
            victim.kill()
            killed = time.monotonic()
            survivor.wait_for(lambda: survivor.metric("partitions") == PARTITIONS and survivor.ready, "the takeover")
            seconds.append(time.monotonic() - killed)
    check_run(rig, exact=False)
    click.echo(f"takeover: median {statistics.median(seconds):.1f} s, longest {max(seconds):.1f} s, of {count}")


@click.command(help=__doc__)
@click.option("--faults", type=click.IntRange(0), default=100, show_default=True)
@click.option("--seed", default=0, show_default=True)
@click.option("--takeovers", type=click.IntRange(0), default=0, help="Also time this many, at default settings.")
def main(faults, seed, takeovers):
    folder = Path(tempfile.mkdtemp(prefix="lcdstream-chaos-"))
    click.echo(f"logs and stores are in {folder}, which is kept if the run fails", err=True)
    with Broker(folder / "broker") as broker:

        def rig(prefix):
            (folder / prefix).mkdir()
            return Rig(KafkaSettings(bootstrap=broker.bootstrap, topic_prefix=prefix), folder / prefix, seed)

        if faults:
            with rig("chaos") as chaotic:
                survive(chaotic, broker, faults, seed)
        if takeovers:
            with rig("takeover") as timed:
                time_takeovers(timed, takeovers)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
