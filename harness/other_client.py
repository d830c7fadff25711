"""confluent-kafka, as a client that shares no code with ours."""

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic


def admin(kafka):
    return AdminClient({"bootstrap.servers": kafka.bootstrap})


def create_topic(kafka, name, partitions, config=None):
    client = admin(kafka)
    client.create_topics([NewTopic(name, partitions, 1, config=config or {})])[name].result()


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
