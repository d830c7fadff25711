"""Tells broker trouble from silence. Either way no record arrives, but in trouble the producers are holding some."""

import math
from collections.abc import Iterable

from aiokafka import TopicPartition

from stream_app.kafka.metadata import Cluster

_GAP_SECONDS = 3.0
_RECONNECT_SECONDS = 10.0  # The longest pause between two tries of librdkafka's, by default. Java's is shorter.
_STUCK_SECONDS = 120.0  # How long a Java producer waits on a broker, by default. librdkafka gives up sooner.


class EdgeHealth:
    """Follows whether producers can write to every partition of the edges. Times are monotonic seconds."""

    def __init__(self) -> None:
        self.trouble: str | None = None
        self.trusted_from = -math.inf
        """Silence counts only from this time, which is infinite during trouble."""
        self._wait_until = -math.inf
        self._healthy_at: float | None = None
        self._epochs: list[tuple[int, int]] | None = None
        self._unheard_since: dict[int, float] = {}

    def observe(self, cluster: Cluster, places: list[TopicPartition], unwritable: str | None, now: float) -> None:
        """`unwritable` is why Kafka would refuse a write to one of the partitions, if it would."""
        known = [cluster.partitions[place] for place in places if place in cluster.partitions]
        unheard = self._newly_unheard(cluster, (broker for one in known for broker in one.replicas), now)
        self.trouble = unwritable or cluster.stale_leader(places) or unheard
        if self._healthy_at is None:
            self._healthy_at = now
        if self.trouble:
            self.trusted_from = math.inf
            return
        epochs, lapse = [(one.epoch, one.leader) for one in known], now - self._healthy_at
        if self.trusted_from == math.inf or lapse > _GAP_SECONDS:
            # Producers back off for longer the longer they have failed.
            self._trust_from(now + min(2 * lapse, _RECONNECT_SECONDS))
        elif self._epochs not in (None, epochs):
            self._trust_from(now)
        self._healthy_at, self._epochs = now, epochs

    def _trust_from(self, moment: float) -> None:
        self._wait_until = self.trusted_from = max(moment, self._wait_until)

    def _newly_unheard(self, cluster: Cluster, replicas: Iterable[int], now: float) -> str | None:
        """A producer that was writing to a broker when it froze stays stuck after the leader has moved."""
        unheard = set(replicas) - cluster.answers.keys() - cluster.refused
        self._unheard_since = {broker: self._unheard_since.get(broker, now) for broker in sorted(unheard)}
        recent = [broker for broker, since in self._unheard_since.items() if now - since < _STUCK_SECONDS]
        return f"broker {recent[0]} does not answer, and producers may be waiting for it" if recent else None
