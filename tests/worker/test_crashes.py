"""One worker, killed at each step of the commit order."""

import signal

import pytest

from tests.worker.checker import check_run
from tests.worker.process import wait_for
from tests.worker.sabotage import STORE_KILLS, TRANSACTION_KILLS


def die_at(rig, step):
    worker = rig.start(sabotage=step)
    wait_for(lambda: worker.status is not None, f"the kill {step}", lambda: worker.ready and rig.advance())
    assert worker.status == -signal.SIGKILL, worker.log


@pytest.mark.parametrize(
    ("steps", "method"),
    [(TRANSACTION_KILLS, {}), (STORE_KILLS, {"algorithm": "tce", "tracker": "warm"})],
    ids=["transaction, with the default watch", "checkpoint and fold"],
)
def test_a_kill_at_each_step_changes_no_byte_of_the_output(rig, steps, method):
    rig.watch(method=method)
    for step in steps:
        rig.advance(3)
        die_at(rig, step)
    rig.advance(3)
    rig.start()
    check_run(rig, exact=True)
