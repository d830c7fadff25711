"""Asks Kafka about topics, without creating them."""

from collections.abc import Iterable
from typing import Any

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from stream_app.kafka.client import client_of
from stream_app.kafka.cluster import Cluster, Topic
from stream_app.kafka.connection import retried
from stream_app.kafka.settings import KafkaSettings

__all__ = ["Cluster", "Topic", "describe", "topic_settings"]


async def describe(asker: Any, kafka: KafkaSettings, names: Iterable[str] | None = None) -> Cluster:
    """Describe at least these topics as they are now; by default, our five. `asker` is any started client."""
    return await client_of(asker).survey(list(names or kafka.topics))


async def topic_settings(
    admin: AIOKafkaAdminClient, kafka: KafkaSettings, names: Iterable[str]
) -> dict[str, dict[str, str]]:
    """Return the settings of each of these topics whose settings this user may read."""
    resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in names]
    replies = await retried(kafka, "read the topics' settings", lambda: admin.describe_configs(resources))
    return {
        name: {entry[0]: entry[1] for entry in entries if entry[1] is not None}
        for reply in replies
        for error_code, _, _, name, entries in reply.resources
        if not error_code
    }
