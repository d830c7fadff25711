"""Creates the topics that are missing, and checks those that are not."""

import asyncio
from collections.abc import Collection, Iterator, Mapping

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from stream_app.errors import BrokerError
from stream_app.kafka.connection import answered, describe_error
from stream_app.kafka.metadata import Cluster, Topic, describe
from stream_app.kafka.settings import DEFAULT_PARTITIONS, KafkaSettings

# Kafka adds this to the present time, so its largest number would overflow, and -1 is not allowed.
_THOUSAND_YEARS_MS = 1000 * 365 * 86_400_000
_READY_POLL_SECONDS = 0.05


def topic_configs(kafka: KafkaSettings) -> dict[str, dict[str, str]]:
    compacted = {"cleanup.policy": "compact"}
    return {
        kafka.edges: {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"},
        # A tombstone must outlast the watch that it ends in another partition, and there the broker's clock is a
        # better judge of which came last than the clocks of two clients.
        kafka.watches: compacted
        | {"delete.retention.ms": str(_THOUSAND_YEARS_MS), "message.timestamp.type": "LogAppendTime"},
        kafka.changes: {"cleanup.policy": "delete"},
        kafka.communities: compacted,
        kafka.rejects: compacted,
    }


async def ensure_topics(
    admin: AIOKafkaAdminClient, kafka: KafkaSettings, needed: Collection[str] | None = None
) -> dict[str, Topic]:
    """Create all the missing topics, and return the `needed` ones (by default all) once they can be used.

    Trouble with a topic that is not needed is no error, so a user with rights to one topic can write to it.
    """
    needed = needed or kafka.topics
    cluster = await describe(admin, kafka)
    _check_rights(cluster, needed)
    if _missing(kafka, cluster):
        # A broker hears of a new topic a little after the controller does, and a dry run asks the controller.
        answers = await _create(admin, kafka, cluster, dry_run=True)
        unseen = [name for name, error in answers.items() if isinstance(error, errors.TopicAlreadyExistsError)]
        cluster = await _await_ready(admin, kafka, unseen)
    if kafka.communities in needed:
        check_partition_counts(kafka, cluster.topics)
    if _missing(kafka, cluster):
        for name, error in (await _create(admin, kafka, cluster)).items():
            if name in needed and not isinstance(error, errors.TopicAlreadyExistsError):
                raise BrokerError(f"could not create {name}: {describe_error(error)}")
    cluster = await _await_ready(admin, kafka, needed)
    if kafka.communities in needed:
        check_partition_counts(kafka, cluster.topics)  # Another process may have been creating them too.
    return {name: cluster.topics[name] for name in needed}


async def find_topic(admin: AIOKafkaAdminClient, kafka: KafkaSettings, name: str) -> Topic | None:
    """Return a topic as it is now, or None if it does not exist. This creates nothing."""
    cluster = await describe(admin, kafka, [name])
    _check_rights(cluster, [name])
    return cluster.topics.get(name)


def check_partition_counts(kafka: KafkaSettings, topics: Mapping[str, Topic]) -> None:
    """A watch has one partition number in three topics, so their counts must agree."""
    counts = _linked_counts(kafka, topics)
    if len(set(counts.values())) > 1:
        raise BrokerError(
            f"the partition counts differ ({', '.join(f'{name} has {count}' for name, count in counts.items())}), "
            "and these topics must keep one count for life; if no worker has used them yet, add partitions until "
            "they agree; otherwise move to a new --topic-prefix"
        )


async def topic_warnings(admin: AIOKafkaAdminClient, kafka: KafkaSettings) -> list[str]:
    """Say where topics that someone else made could lose what a worker needs, or differ from `--partitions`."""
    topics = (await describe(admin, kafka)).topics
    warnings = [
        f"{name} already has {topics[name].partitions} partitions; --partitions shapes only new topics"
        for name in (kafka.edges, kafka.watches)
        if name in topics and kafka.partitions not in (None, topics[name].partitions)
    ]
    async with answered(kafka, "read the topics' settings"):
        replies = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name) for name in topics])
    for reply in replies:
        for error_code, _, _, name, entries in reply.resources:
            if not error_code:
                warnings += _risks(kafka, name, {entry[0]: entry[1] for entry in entries})
    return warnings


def _risks(kafka: KafkaSettings, name: str, config: dict[str, str]) -> Iterator[str]:
    policy = config.get("cleanup.policy", "")
    expires = "delete" in policy and any(
        config.get(limit, "-1") != "-1" for limit in ("retention.ms", "retention.bytes")
    )
    if name == kafka.edges and "compact" in policy:
        yield f"{name} is compacted, so workers may read different histories; set cleanup.policy=delete"
    elif name == kafka.edges and expires:
        yield f"{name} drops old records, after which a new worker needs a backup; retention.ms=-1 keeps them"
    elif name in (kafka.watches, kafka.communities) and expires:
        yield f"{name} drops old records, and watches with them; set cleanup.policy=compact"
    elif name == kafka.watches and "compact" in policy:
        kept = int(config.get("delete.retention.ms", _THOUSAND_YEARS_MS))
        if kept < _THOUSAND_YEARS_MS // 100:
            yield f"{name} drops tombstones, so an ended watch can return; set delete.retention.ms={_THOUSAND_YEARS_MS}"


def _linked_counts(kafka: KafkaSettings, topics: Mapping[str, Topic]) -> dict[str, int]:
    return {name: topics[name].partitions for name in _linked(kafka) if name in topics}


def _linked(kafka: KafkaSettings) -> tuple[str, ...]:
    return kafka.watches, kafka.communities, kafka.changes


def _check_rights(cluster: Cluster, needed: Collection[str]) -> None:
    if denied := sorted(cluster.forbidden.intersection(needed)):
        raise BrokerError(f"this user is not authorised to use {', '.join(denied)}; check the broker's ACLs")


def _missing(kafka: KafkaSettings, cluster: Cluster) -> list[str]:
    return [name for name in kafka.topics if name not in cluster.topics and name not in cluster.forbidden]


async def _create(
    admin: AIOKafkaAdminClient, kafka: KafkaSettings, cluster: Cluster, *, dry_run: bool = False
) -> dict[str, errors.KafkaError]:
    """Ask for the missing topics, and return the error of each that was refused."""
    partitions = kafka.partitions or DEFAULT_PARTITIONS
    linked_partitions = next(iter(_linked_counts(kafka, cluster.topics).values()), partitions)
    replicas = kafka.replication_factor or min(3, cluster.brokers)
    configs = topic_configs(kafka)
    requests = [
        NewTopic(name, linked_partitions if name in _linked(kafka) else partitions, replicas, None, configs[name])
        for name in _missing(kafka, cluster)
    ]
    async with answered(kafka, "create the topics"):
        reply = await admin.create_topics(requests, validate_only=dry_run)
    return {name: errors.for_code(code)(*words) for name, code, *words in reply.topic_errors if code}


async def _await_ready(admin: AIOKafkaAdminClient, kafka: KafkaSettings, names: Collection[str]) -> Cluster:
    async with answered(kafka, f"find a leader for each partition of {', '.join(names)}"):
        while True:
            cluster = await describe(admin, kafka)
            if all(name in cluster.topics and cluster.topics[name].has_leaders for name in names):
                return cluster
            await asyncio.sleep(_READY_POLL_SECONDS)
