import asyncio
from dataclasses import replace

import pytest
from confluent_kafka import TopicCollection
from confluent_kafka.admin import ConfigResource

from harness import other_client
from stream_app.errors import BrokerError
from stream_app.kafka import metadata, protocol, topics
from stream_app.kafka.connection import closing, start_admin
from stream_app.kafka.topic_configs import topic_configs
from stream_app.kafka.topics import ensure_topics, find_topic, topic_warnings


def call(function, kafka, *args):
    async def run():
        async with closing(await start_admin(kafka)) as admin:
            return await function(admin, kafka, *args)

    return asyncio.run(run())


def counts(found):
    return {name.split(".")[1]: topic.partitions for name, topic in found.items()}


def test_missing_topics_are_made_to_keep_what_a_worker_needs(kafka):
    assert set(counts(call(ensure_topics, kafka)).values()) == {3}
    client = other_client.admin(kafka)
    replies = client.describe_configs([ConfigResource("topic", name) for name in kafka.topics])
    configs = {asked.name: {key: it.value for key, it in reply.result().items()} for asked, reply in replies.items()}
    policies = [configs[name]["cleanup.policy"] for name in kafka.topics]
    assert policies == ["delete", "compact", "delete", "compact", "compact,delete"]
    assert configs[kafka.edges]["retention.ms"] == "-1"
    assert int(configs[kafka.watches]["delete.retention.ms"]) == 60_566_400_000  # Confluent Cloud refuses more.
    assert int(configs[kafka.rejects]["retention.ms"]) > 0
    assert call(topic_warnings, kafka) == []


@pytest.mark.parametrize("existing", ["watches", "changes", "communities"])
def test_new_topics_take_the_partition_count_of_a_linked_one(kafka, existing):
    other_client.create_topic(kafka, getattr(kafka, existing), 2)
    made = counts(call(ensure_topics, replace(kafka, partitions=4)))
    assert made == {"edges": 4, "rejects": 4, "watches": 2, "changes": 2, "communities": 2}


def test_unequal_counts_stop_a_worker_but_not_a_writer_of_edges(kafka):
    other_client.create_topic(kafka, kafka.watches, 2)
    other_client.create_topic(kafka, kafka.changes, 1)
    with pytest.raises(BrokerError, match=f"{kafka.watches} has 2, {kafka.changes} has 1"):
        call(ensure_topics, kafka)
    assert counts(call(ensure_topics, kafka, [kafka.edges])) == {"edges": 3}


def test_a_refused_creation_is_reported(kafka):
    with pytest.raises(BrokerError, match=r"could not create .*INVALID_REPLICATION_FACTOR"):
        call(ensure_topics, replace(kafka, replication_factor=2))


def test_a_setting_that_the_cluster_refuses_is_eased_or_left_out_with_a_warning(kafka, monkeypatch, caplog):
    """Apache Kafka refuses these values, as a service refuses those beyond its own limits."""
    wanted = topic_configs(kafka)
    wanted[kafka.communities]["segment.bytes"], wanted[kafka.watches]["delete.retention.ms"] = "1", "-5"
    monkeypatch.setattr(topics, "topic_configs", lambda _: wanted)
    call(ensure_topics, kafka)
    states, watches = (other_client.settings_of(kafka, name) for name in (kafka.communities, kafka.watches))
    assert (states["cleanup.policy"], int(states["segment.bytes"])) == ("compact", 50 * 2**20)
    assert (watches["cleanup.policy"], watches["message.timestamp.type"]) == ("compact", "LogAppendTime")
    assert f"{kafka.communities} was created without segment.bytes=1," in caplog.text
    assert f"{kafka.watches} was created without delete.retention.ms=-5," in caplog.text


def test_callers_that_race_get_the_same_topics(kafka):
    async def race(admin, kafka):
        return await asyncio.gather(*(ensure_topics(admin, kafka) for _ in range(3)))

    first, second, third = call(race, kafka)
    assert first == second == third


def test_looking_for_a_topic_does_not_create_it(kafka):
    assert call(find_topic, kafka, kafka.edges) is None
    other_client.create_topic(kafka, kafka.edges, 2)  # This would fail if the broker had made it.


def test_a_topic_that_is_made_again_has_a_new_id(kafka):
    first = call(ensure_topics, kafka)[kafka.edges]
    client = other_client.admin(kafka)
    theirs = client.describe_topics(TopicCollection([kafka.edges]))[kafka.edges].result().topic_id
    assert first.id == str(theirs).replace("+", "-").replace("/", "_")
    assert call(find_topic, kafka, kafka.edges) == first
    client.delete_topics([kafka.edges])[kafka.edges].result()
    while call(find_topic, kafka, kafka.edges):
        pass
    assert call(ensure_topics, kafka)[kafka.edges].id not in (None, first.id)


def test_the_request_for_brokers_without_topic_ids_works(kafka, monkeypatch):
    monkeypatch.setattr(protocol.DescribeRequest, "_CLASSES", (protocol.MetadataRequest_v4,))
    assert call(ensure_topics, kafka)[kafka.edges] == metadata.Topic(kafka.edges, None, 3, True)


def test_topics_that_could_lose_data_are_pointed_out(kafka):
    other_client.create_topic(kafka, kafka.edges, 1)
    other_client.create_topic(kafka, kafka.watches, 2, {"cleanup.policy": "compact"})
    other_client.create_topic(kafka, kafka.communities, 2)
    call(ensure_topics, kafka)
    warnings = [line.split(".", 1)[1] for line in call(topic_warnings, replace(kafka, partitions=2))]
    assert sorted(" ".join(line.split()[:3]) for line in warnings) == [
        "communities drops old",
        "edges already has",
        "edges drops old",
        "watches drops tombstones,",
        "watches keeps up",
    ]
