import contextlib

import pytest

from tests.stream_app.kafka.broker import broker, closed_port, kafka, own_broker, prefix
from tests.stream_app.notify.rig import Notify, Receiver

__all__ = ["broker", "closed_port", "kafka", "own_broker", "prefix"]


@pytest.fixture
def receiver():
    with Receiver() as server:
        yield server


@pytest.fixture
def start(tmp_path):
    """Call it with Kafka's settings and any flags, for a running `notify`."""
    with contextlib.ExitStack() as processes:
        yield lambda kafka, *flags: processes.enter_context(Notify(kafka, flags, tmp_path))
