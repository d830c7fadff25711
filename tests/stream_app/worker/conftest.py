import contextlib

import pytest

from harness.worker.rig import Rig
from tests.stream_app.kafka.broker import broker, closed_port, kafka, own_broker, prefix

__all__ = ["broker", "closed_port", "kafka", "own_broker", "prefix"]


@pytest.fixture
def make_rig(tmp_path_factory):
    """Call it with Kafka settings. Its workers are killed when the test ends, and their logs shown if it failed."""
    with contextlib.ExitStack() as rigs:

        def make(kafka, **settings):
            rig = rigs.enter_context(Rig(kafka, tmp_path_factory.mktemp("rig"), **settings))
            rigs.callback(lambda: print(rig.logs()))
            return rig

        yield make


@pytest.fixture
def rig(make_rig, kafka):
    return make_rig(kafka)
