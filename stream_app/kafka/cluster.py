"""What several brokers' metadata adds up to.

A broker that has lost the controller goes on answering from what it last knew, and may still take itself for a leader.
So no one broker's word is taken: a leader counts as confirmed only when all its in-sync replicas name it, at the same
leader epoch. A new leader comes from among them, and knows that it leads before it accepts a record.
"""

import base64
import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from aiokafka import TopicPartition, errors


@dataclass(frozen=True)
class Topic:
    """`id` is new each time a topic of this name is made; it is None on a broker that has no ids."""

    name: str
    id: str | None
    partitions: int
    has_leaders: bool


class Leadership(NamedTuple):
    """`leader` is -1 if there is none, and `epoch` is -1 on a broker before Kafka 2.8."""

    topic_id: str | None
    leader: int
    epoch: int
    replicas: tuple[int, ...]
    in_sync: tuple[int, ...]


@dataclass(frozen=True)
class Metadata:
    """One broker's answer. A topic that was asked for is in `topics`, or `forbidden` to this user, or is absent."""

    cluster_id: str | None
    controller: int
    brokers: dict[int, tuple[str, int]]
    """The host and port of each broker that is in touch with the controller."""
    topics: dict[str, Topic]
    partitions: dict[TopicPartition, Leadership]
    forbidden: frozenset[str]

    @classmethod
    def parse(cls, reply: Mapping[str, Any]) -> "Metadata":
        topics, partitions = {}, {}
        for entry in reply["topics"]:
            name, uuid = entry["topic"], struct.pack(">qq", entry.get("id_high", 0), entry.get("id_low", 0))
            topic_id = base64.urlsafe_b64encode(uuid).decode().rstrip("=") if any(uuid) else None  # As Kafka prints it.
            for one in entry["partitions"]:
                partitions[TopicPartition(name, one["partition"])] = Leadership(
                    topic_id, one["leader"], one.get("leader_epoch", -1), tuple(one["replicas"]), tuple(one["isr"])
                )
            if leaders := [one["leader"] for one in entry["partitions"]]:
                topics[name] = Topic(name, topic_id, len(leaders), min(leaders) >= 0)
        denied = errors.TopicAuthorizationFailedError.errno
        return cls(
            reply["cluster_id"],
            reply["controller_id"],
            {one["node_id"]: (one["host"], one["port"]) for one in reply["brokers"]},
            topics,
            partitions,
            frozenset(entry["topic"] for entry in reply["topics"] if entry["error_code"] == denied),
        )


@dataclass(frozen=True)
class Cluster(Metadata):
    """The most recent of the `answers`, by broker. `refused` holds the brokers at whose address nothing listens."""

    answers: Mapping[int, Metadata]
    refused: frozenset[int]

    @classmethod
    def of(cls, answers: Mapping[int, Metadata], refused: Iterable[int] = ()) -> "Cluster":
        def recency(broker: int) -> tuple[int, int, int]:
            # The controller drops a broker that it cannot hear from the list that the others give.
            listed_by = sum(broker in other.brokers for other in answers.values())
            partitions = answers[broker].partitions
            return listed_by, len(partitions), sum(one.epoch for one in partitions.values())

        return cls(**vars(answers[max(answers, key=recency)]), answers=answers, refused=frozenset(refused))

    def unconfirmed(self, places: Iterable[TopicPartition]) -> str | None:
        """Say why the leader of one of these partitions may not be the true one, if that is so."""
        for place in places:
            name, known = f"{place.topic}:{place.partition}", self.partitions.get(place)
            if known is None or known.leader < 0:
                return f"{name} has no leader"
            views = self._views(place)
            for broker in (known.leader, *known.in_sync):
                if broker not in self.answers:
                    return f"broker {broker}, which holds {name}, does not answer"
            agreed = all(views.get(broker) == (known.epoch, known.leader) for broker in (known.leader, *known.in_sync))
            if not agreed or max(views.values())[0] > known.epoch:
                return f"the brokers disagree on the leader of {name}"
        return None

    def stale_leader(self, places: Iterable[TopicPartition]) -> str | None:
        """Name a broker that takes itself for the leader of one of these partitions, and is not."""
        for place in places:
            for broker, (_, leader) in self._views(place).items():
                if broker == leader != self.partitions[place].leader:
                    return f"broker {broker} still answers as the leader of {place.topic}:{place.partition}"
        return None

    def _views(self, place: TopicPartition) -> dict[int, tuple[int, int]]:
        """Return the epoch and the leader that each broker gave."""
        known = self.partitions.get(place)
        views = {broker: answer.partitions.get(place) for broker, answer in self.answers.items()}
        return {
            broker: (view.epoch, view.leader)
            for broker, view in views.items()
            if known and view and view.topic_id == known.topic_id
        }
