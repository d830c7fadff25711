"""Asks Kafka about topics without creating them, and with their ids.

Ids came with version 10 of the Metadata request (Kafka 2.8), which aiokafka lacks, so it is spelt out here.
"""

import base64
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v4
from aiokafka.protocol.types import Boolean, CompactArray, CompactString, Int16, Int32, Int64, Schema, TaggedFields

from stream_app.kafka.connection import answered
from stream_app.kafka.settings import KafkaSettings

_TEXT = CompactString("utf-8")
_TAGS = ("tags", TaggedFields)
_ID = ("id_high", Int64), ("id_low", Int64)


@dataclass(frozen=True)
class Topic:
    """`id` is new each time a topic of this name is made; it is None on a broker that has no ids."""

    name: str
    id: str | None
    partitions: int
    has_leaders: bool


@dataclass(frozen=True)
class Cluster:
    """A topic that was asked for is in `topics`, or `forbidden` to this user, or does not exist."""

    brokers: int
    topics: dict[str, Topic]
    forbidden: frozenset[str]


class _ResponseV10(Response):  # type: ignore[misc]
    API_KEY = 3
    API_VERSION = 10
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", CompactArray(("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        (
            "topics",
            CompactArray(
                ("error_code", Int16),
                ("topic", _TEXT),
                *_ID,
                ("is_internal", Boolean),
                (
                    "partitions",
                    CompactArray(
                        ("error_code", Int16),
                        ("partition", Int32),
                        ("leader", Int32),
                        ("leader_epoch", Int32),
                        ("replicas", CompactArray(Int32)),
                        ("isr", CompactArray(Int32)),
                        ("offline_replicas", CompactArray(Int32)),
                        _TAGS,
                    ),
                ),
                ("topic_authorized_operations", Int32),
                _TAGS,
            ),
        ),
        ("cluster_authorized_operations", Int32),
        _TAGS,
    )


class _RequestV10(RequestStruct):  # type: ignore[misc]
    API_KEY = 3
    API_VERSION = 10
    FLEXIBLE_VERSION = True
    RESPONSE_TYPE = _ResponseV10
    SCHEMA = Schema(
        ("topics", CompactArray(*_ID, ("name", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_authorized_operations", Boolean),
        ("include_topic_authorized_operations", Boolean),
        _TAGS,
    )


class _Request(Request[MetadataRequest_v4 | _RequestV10]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, names: list[str]) -> None:
        self._names = names

    def build(self, version: Any) -> Any:
        if version is _RequestV10:
            return version([(0, 0, name, {}) for name in self._names], False, False, False, {})
        return version(self._names, False)


async def describe(admin: AIOKafkaAdminClient, kafka: KafkaSettings, names: Iterable[str] | None = None) -> Cluster:
    """Describe these topics as they are now; by default, our five."""
    async with answered(kafka, "look up the topics"):
        reply = (await admin._send_request(_Request(list(names or kafka.topics)))).to_object()
    entries = reply["topics"]
    denied = errors.TopicAuthorizationFailedError.errno
    return Cluster(
        brokers=len(reply["brokers"]),
        topics={entry["topic"]: _topic(entry) for entry in entries if entry["partitions"]},
        forbidden=frozenset(entry["topic"] for entry in entries if entry["error_code"] == denied),
    )


def _topic(entry: dict[str, Any]) -> Topic:
    uuid = struct.pack(">qq", entry.get("id_high", 0), entry.get("id_low", 0))
    return Topic(
        name=entry["topic"],
        id=base64.urlsafe_b64encode(uuid).decode().rstrip("=") if any(uuid) else None,  # As Kafka's tools print it.
        partitions=len(entry["partitions"]),
        has_leaders=all(partition["leader"] >= 0 for partition in entry["partitions"]),
    )
