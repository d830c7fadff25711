"""confluent-kafka, as a client that shares no code with ours."""

import time

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource, NewTopic


def admin(kafka):
    return AdminClient({"bootstrap.servers": kafka.bootstrap, "log_level": 0})


def create_topic(kafka, name, partitions, config=None):
    client = admin(kafka)
    client.create_topics([NewTopic(name, partitions, 1, config=config or {})])[name].result()


def set_config(kafka, topic, name, value):
    """Change a setting of a topic, and return once a broker shows it."""
    client = admin(kafka)
    entry = ConfigEntry(name, str(value), incremental_operation=AlterConfigOpType.SET)
    (done,) = client.incremental_alter_configs([ConfigResource("topic", topic, incremental_configs=[entry])]).values()
    done.result()
    while settings_of(kafka, topic)[name] != str(value):
        time.sleep(0.05)


def settings_of(kafka, topic):
    client = admin(kafka)
    (done,) = client.describe_configs([ConfigResource("topic", topic)]).values()
    return {name: entry.value for name, entry in done.result().items()}


def producer(kafka, config=None):
    return Producer({"bootstrap.servers": kafka.bootstrap, **(config or {})})


def send(client, topic, records):
    """Send records, each a dict of arguments to `produce`, and check that all arrive."""
    outcomes = []
    client.list_topics(topic, 30)  # Left to itself, librdkafka looks for a new topic only once a second.
    for record in records:
        client.produce(topic, on_delivery=lambda error, _: outcomes.append(error), **record)
    client.flush(60)
    assert outcomes == [None] * len(records)


def read_all(kafka, topic):
    """Return the committed messages of a topic, in order of partition and offset."""
    settings = {"group.id": "unused", "enable.partition.eof": True, "enable.auto.commit": False}
    consumer = Consumer({"bootstrap.servers": kafka.bootstrap, "fetch.wait.max.ms": 10, **settings})
    unfinished = set(consumer.list_topics(topic, 30).topics[topic].partitions)
    consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in unfinished])
    messages = []
    while unfinished:
        message = consumer.poll(60)
        assert message is not None, f"{topic} did not end"
        if message.error():
            assert message.error().code() == KafkaError._PARTITION_EOF, message.error()
            unfinished.discard(message.partition())
        else:
            messages.append(message)
    consumer.close()
    return sorted(messages, key=lambda message: (message.partition(), message.offset()))
