"""A user with only the rights that docs/reference/kafka.md asks for, on topics that the first release made."""

import os

from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from harness import other_client
from harness.worker.checker import changes, check_published, settle
from harness.worker.rig import PARTITIONS
from stream_app.kafka.settings import KafkaSettings
from tests.stream_app.worker.test_isolation import add, clique, wide

AUTHORISING = {
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "super.users": "User:ANONYMOUS",
}


def make_old_topics(kafka):
    compacted = {"cleanup.policy": "compact"}
    for name, config in {
        kafka.edges: {"retention.ms": "-1"},
        kafka.watches: compacted | {"delete.retention.ms": str(10**13), "message.timestamp.type": "LogAppendTime"},
        kafka.changes: {},
        kafka.communities: compacted,
        kafka.rejects: compacted,
    }.items():
        other_client.create_topic(kafka, name, PARTITIONS, config)


def allow(kafka, operation, kind, *names):
    where = ResourcePatternType.LITERAL, "User:ann", "*", operation, AclPermissionType.ALLOW
    admin = other_client.admin(kafka)
    for done in admin.create_acls([AclBinding(kind, name, *where) for name in names]).values():
        done.result()


def test_old_topics_and_rights_are_enough_and_the_settings_to_change_are_named(own_broker, make_rig):
    broker = own_broker(users={"ann": "right-horse"}, properties=AUTHORISING)
    kafka = KafkaSettings(bootstrap=broker.bootstrap)
    make_old_topics(kafka)
    allow(kafka, AclOperation.READ, ResourceType.TOPIC, kafka.edges, kafka.watches, kafka.changes, kafka.communities)
    allow(kafka, AclOperation.READ, ResourceType.GROUP, "lcdstream-lcd")
    allow(kafka, AclOperation.WRITE, ResourceType.TOPIC, kafka.changes, kafka.communities, kafka.rejects)
    allow(
        kafka, AclOperation.WRITE, ResourceType.TRANSACTIONAL_ID, *(f"lcd.communities.{n}" for n in range(PARTITIONS))
    )
    other_client.set_config(kafka, kafka.communities, "max.message.bytes", 4000)
    rig = make_rig(kafka)
    rig.watch()
    add(rig, "hub")
    rig.send(kafka.edges, [*clique(wide(20), rig.story.end), {"value": "{"}])
    rig.advance(5)

    def serve():
        sasl = ["--bootstrap", broker.address("SASL_PLAINTEXT"), "--sasl-mechanism", "PLAIN", "--sasl-username", "ann"]
        worker = rig.start("a", *sasl, "--edge-ttl", "1d", env=os.environ | {"LCDSTREAM_SASL_PASSWORD": "right-horse"})
        settle(rig)
        return worker

    # It may not read the limit, so it has to learn it from Kafka's refusals.
    worker = serve()
    assert check_published(rig).keys() == rig.watches.keys()
    assert "too large for max.message.bytes" in worker.log and len(rig.read(kafka.rejects)) == 1
    worker.stop()

    other_client.set_config(kafka, kafka.communities, "max.message.bytes", 2**20)
    allow(kafka, AclOperation.DESCRIBE_CONFIGS, ResourceType.TOPIC, *kafka.topics)
    worker = serve()
    worker.wait_for(lambda: "hub" in changes(rig), "the large watch was published")
    advice = {line.split(": ", 1)[-1] for line in worker.log.splitlines() if "; set " in line}
    assert len(advice) == 3
    for topic, setting in (
        (kafka.watches, "segment.bytes"),
        (kafka.communities, "segment.bytes"),
        (kafka.rejects, "retention.ms"),
    ):
        assert any(topic in line and f"{setting}=" in line for line in advice)
    assert other_client.settings_of(kafka, kafka.rejects)["cleanup.policy"] == "compact"
