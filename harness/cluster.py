"""Three Apache Kafka brokers and a controller on loopback, with replication 3 and min ISR 2."""

import asyncio
import contextlib
import re
import signal
from concurrent.futures import ThreadPoolExecutor

from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError
from aiokafka.protocol.metadata import MetadataRequest

from deploy.broker import Broker
from harness.relay import Relay
from harness.worker.process import wait_for

BROKERS = (1, 2, 3)
_CONTROLLER = 9
_REPLICATED = {
    "default.replication.factor": 3,
    "min.insync.replicas": 2,
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.num.partitions": 3,
    "transaction.state.log.min.isr": 2,
    "replica.lag.time.max.ms": 6000,
    "auto.leader.rebalance.enable": "false",
}


class Cluster:
    """The brokers reach the controller through a relay, which can cut any of them off while clients still reach it."""

    def __init__(self, folder):
        self._relay, self._cut = Relay(), set()
        # A broker's client ids end with its node id.
        self._relay.refuses = lambda _, client_id: re.split(r"\D", client_id)[-1] in map(str, tuple(self._cut))
        shared = _REPLICATED | {"controller.quorum.voters": f"{_CONTROLLER}@{self._relay.address}"}
        own = {"node.id": _CONTROLLER, "advertised.listeners": f"CONTROLLER://{self._relay.address}"}
        self.controller = Broker(folder / "controller", roles=["controller"], properties=shared | own)
        self._relay.target = int(self.controller.address("CONTROLLER").rpartition(":")[2])
        self.brokers = {
            number: Broker(folder / f"broker-{number}", roles=["broker"], properties=shared | {"node.id": number})
            for number in BROKERS
        }
        for broker in self.brokers.values():
            broker.cluster_id = self.controller.cluster_id
        self.bootstrap = ",".join(broker.bootstrap for broker in self.brokers.values())

    def __enter__(self):
        try:
            self.heal()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in (*self.brokers.values(), self.controller):
            node.close()
        self._relay.close()

    def cut(self, number):
        self._cut.add(number)

    def freeze(self, number):
        self.brokers[number].signal(signal.SIGSTOP)

    def thaw(self, number):
        self.brokers[number].signal(signal.SIGCONT)

    def release(self):
        """Undo every fault, and return once each broker answers."""
        self._cut.clear()
        for number in BROKERS:
            self.thaw(number)
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(Broker.start, (self.controller, *self.brokers.values())))

    def heal(self):
        """Undo every fault, and return once the brokers agree that every replica is in sync."""
        self.release()
        wait_for(self._is_whole, "the cluster to recover")

    def leader(self, topic, partition):
        return self._view(BROKERS[0])[1][topic, partition][0]

    def wait_dropped(self, number):
        """Wait until the controller has given up on a broker, and the others know."""
        others = [other for other in BROKERS if other != number]
        wait_for(lambda: all(self._view(other)[0] == set(others) for other in others), f"broker {number} to be dropped")

    def _is_whole(self):
        first, *others = views = [self._view(number) for number in BROKERS]
        in_sync = all(replicas == isr for _, replicas, isr in first[1].values())
        return views[0][0] == set(BROKERS) and in_sync and others == [first, first]

    def _view(self, number):
        """Return the brokers that one of them lists, and the leader, replicas and ISR that it gives each partition."""

        async def ask():
            host, _, port = self.brokers[number].bootstrap.partition(":")
            connection = await create_conn(host, int(port), request_timeout_ms=3000)
            try:
                return (await connection.send(MetadataRequest(None))).to_object()
            finally:
                await connection.close()

        reply = {"brokers": [], "topics": []}
        with contextlib.suppress(OSError, KafkaError):
            reply = asyncio.run(ask())
        return {broker["node_id"] for broker in reply["brokers"]}, {
            (topic["topic"], one["partition"]): (one["leader"], set(one["replicas"]), set(one["isr"]))
            for topic in reply["topics"]
            for one in topic["partitions"]
        }
