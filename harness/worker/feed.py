"""Tells a rig's story at the pace of the clock, as a live producer would."""

import threading
import time

from harness.worker.process import PATIENCE


class Feed:
    """What Kafka does not take waits in the producer. So any silence that a worker sees is trouble, and never true."""

    def __init__(self, rig):
        self._rig, self._errors = rig, []
        self._telling, self._done = True, threading.Event()
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()

    def end_story(self):
        """From now on only the last flush is repeated, so that stream time neither moves nor runs on."""
        with self._lock:
            self._telling = False
        assert self._rig.producer.flush(PATIENCE) == 0
        self.check()

    def check(self):
        assert self._thread.is_alive() and not self._errors, self._errors[:3]

    def _run(self):
        rig, due = self._rig, time.monotonic()
        while not self._done.wait(due - time.monotonic()):
            due += rig.story.settings.window / 1000
            with self._lock:
                for record in rig.next_window() if self._telling else rig.flushes():
                    rig.producer.produce(rig.kafka.edges, on_delivery=self._delivered, **record)
            rig.producer.poll(0)

    def _delivered(self, error, _message):
        if error:
            self._errors.append(error)
