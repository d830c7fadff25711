"""Checks that the topics stay the same. To a consumer, a dead broker and a replaced topic both look like no news."""

import time
from collections.abc import Mapping
from typing import Any

from aiokafka.admin import AIOKafkaAdminClient

from stream_app.errors import BrokerError
from stream_app.kafka.access import Unreachable
from stream_app.kafka.metadata import Topic, describe
from stream_app.kafka.settings import KafkaSettings
from stream_app.kafka.topics import check_partition_counts

_ABSENCE_SECONDS = 5.0  # A broker that has just started may not know every topic yet.


def count_changed(kafka: KafkaSettings, before: int | str, now: int) -> BrokerError:
    return BrokerError(
        f"the partition count of {kafka.watches} has changed from {before} to {now}, and it decides where each watch's "
        f"state is kept. Stop all workers; delete {kafka.watches}, {kafka.changes} and {kafka.communities}; then start "
        "with an empty --state and add the watches again. Or move to a new --topic-prefix."
    )


def _replaced(kafka: KafkaSettings, name: str, what: str) -> BrokerError:
    remedy = {
        kafka.edges: "so the stored offsets mean nothing. Start with an empty --state to build the graph from the new "
        "topic, or check --bootstrap",
        kafka.communities: "so the watches' states are gone. Start with an empty --state to publish afresh from seq 1, "
        "or check --bootstrap",
        kafka.watches: "so the watches are gone. Add them again, then start the worker",
    }.get(name, "with all that it held. Start the worker again to go on")
    return BrokerError(f"{name} was {what}, {remedy}.")


def check_stored(kafka: KafkaSettings, notes: Mapping[str, Any], topics: Mapping[str, Topic]) -> None:
    """Refuse topics other than those that the store's last checkpoint knew."""
    for name, known in notes.get("topic_ids", {}).items():
        if name in topics and None not in (known, topics[name].id) and known != topics[name].id:
            raise _replaced(kafka, name, "deleted and made again")
    if (watches := topics.get(kafka.watches)) and notes.get("lanes", watches.partitions) != watches.partitions:
        raise count_changed(kafka, notes["lanes"], watches.partitions)


class Topology:
    """`topics` is as last seen. Only the partition count of the edges may differ from what the worker began with."""

    def __init__(self, kafka: KafkaSettings, topics: Mapping[str, Topic]) -> None:
        self._kafka = kafka
        self.topics = dict(topics)
        self._checked = 0.0
        self._absent_since: float | None = None

    @property
    def watch_partitions(self) -> int:
        return self.topics[self._kafka.watches].partitions

    def notes(self) -> dict[str, Any]:
        """What `check_stored` needs at a later start."""
        names = self._kafka.edges, self._kafka.communities
        return {"topic_ids": {name: self.topics[name].id for name in names}, "lanes": self.watch_partitions}

    async def check(self, admin: AIOKafkaAdminClient, unless_within: float = 0.0) -> None:
        kafka, asked = self._kafka, time.monotonic()
        if asked - self._checked < unless_within:
            return
        cluster = await describe(admin, kafka)
        if cluster.forbidden:
            names = ", ".join(sorted(cluster.forbidden))
            raise BrokerError(f"this user is no longer authorised to use {names}; check the broker's ACLs")
        for name, known in self.topics.items():
            if name not in cluster.topics:
                self._absent_since = self._absent_since or asked
                if asked - self._absent_since < _ABSENCE_SECONDS:
                    raise Unreachable(f"Kafka at {kafka.bootstrap} does not list {name}")
                raise _replaced(kafka, name, "deleted")
            if cluster.topics[name].id != known.id:
                raise _replaced(kafka, name, "deleted and made again")
        check_stored(kafka, self.notes(), cluster.topics)
        check_partition_counts(kafka, cluster.topics)
        if cluster.topics[kafka.edges].partitions > self.topics[kafka.edges].partitions:
            self.topics[kafka.edges] = cluster.topics[kafka.edges]
        self._checked, self._absent_since = asked, None
