"""Three brokers, of which one is cut off from the controller, frozen or dead."""

import time
from dataclasses import replace

import pytest

from harness import other_client
from harness.cluster import Cluster
from harness.commands import flags, lcdstream
from harness.worker.checker import changes, check_run, settle
from harness.worker.feed import Feed
from harness.worker.rig import PARTITIONS
from stream_app.kafka.settings import KafkaSettings
from stream_app.kafka.topics import ensure_topics, topic_warnings
from tests.stream_app.kafka.broker import require_kafka
from tests.stream_app.kafka.test_topics import call

LIVE_WINDOW = 500
IDLE_SECONDS = 3


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    require_kafka()
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    shared_cluster.heal()
    return shared_cluster


@pytest.fixture
def kafka(cluster, prefix):
    return KafkaSettings(bootstrap=cluster.bootstrap, topic_prefix=prefix)


def only(cluster, kafka, *numbers):
    return replace(kafka, bootstrap=",".join(cluster.brokers[number].bootstrap for number in numbers))


def has_closed(worker, window_end):
    return lambda: worker.metric("window_end_timestamp_seconds") * 1000 >= window_end


def test_a_worker_that_restarts_beside_a_stale_leader_repeats_no_seq(cluster, rig):
    rig.watch()
    rig.advance(3)
    worker = rig.start()
    settle(rig)
    stale = cluster.leader(rig.kafka.communities, 0)
    cluster.cut(stale)
    cluster.wait_dropped(stale)
    others = only(cluster, rig.kafka, *(cluster.brokers.keys() - {stale}))
    rig.producer = other_client.producer(others, {"enable.idempotence": True})
    for _ in range(3):  # A client that asks one broker at random may be lucky once.
        worker.stop()
        rig.advance(5)
        worker = rig.start("a", "--bootstrap", cluster.brokers[stale].bootstrap)
        settle(rig)
    cluster.heal()
    check_run(rig, exact=True)


def test_a_stale_leaders_short_log_is_not_taken_for_lost_edges(cluster, rig):
    rig.watch()
    rig.advance(3)
    stale = cluster.leader(rig.kafka.edges, 0)
    cluster.cut(stale)
    cluster.wait_dropped(stale)
    cluster.freeze(stale)  # So that the store gets past the end of its log, whichever broker a client would believe.
    others = only(cluster, rig.kafka, *(cluster.brokers.keys() - {stale}))
    rig.producer = other_client.producer(others, {"enable.idempotence": True})
    rig.advance(5)
    worker = rig.start("a", "--bootstrap", others.bootstrap)
    settle(rig)
    worker.stop()
    cluster.thaw(stale)
    for _ in range(6):  # A client that asks one broker at random meets the stale one a third of the time.
        rig.advance(1)
        rig.start("a", "--bootstrap", cluster.brokers[stale].bootstrap).wait_ready().stop()
    cluster.heal()
    rig.start()
    check_run(rig, exact=True)


@pytest.mark.parametrize("trouble", ["cut", "freeze", "short ISR", "raised min ISR"])
def test_broker_trouble_is_not_taken_for_silence(cluster, make_rig, kafka, trouble):
    rig = make_rig(kafka, window=LIVE_WINDOW)
    rig.watch()
    with Feed(rig) as feed:
        worker = rig.start("a", "--idle", f"{IDLE_SECONDS}s", "--session-timeout", "10s").wait_ready()
        worker.wait_for(has_closed(worker, rig.story.end), "it caught up")
        victim = cluster.leader(kafka.edges, 0)
        if trouble == "short ISR":  # The new leader never says where its partition ends.
            other_client.set_config(kafka, kafka.edges, "min.insync.replicas", 3)
            cluster.brokers[victim].kill()
        elif trouble == "raised min ISR":  # Every leader answers, so only the setting shows that writes are refused.
            cluster.brokers[victim].stop()
            worker.wait_for(has_closed(worker, rig.story.end + 4 * LIVE_WINDOW), "the new leader to be read")
            other_client.set_config(kafka, kafka.edges, "min.insync.replicas", 3)
        else:
            getattr(cluster, trouble)(victim)
        cluster.wait_dropped(victim)
        time.sleep(3 * IDLE_SECONDS)
        readiness = worker.get("/readyz")
        cluster.heal()
        feed.end_story()
        check_run(rig, exact=True)
    if "ISR" in trouble:
        assert readiness[0] == 503 and f"{kafka.edges}:0 refuses writes" in readiness[1]
        assert "leaving group" not in worker.log  # No other worker could do better.
    else:
        assert f"no partition counts as idle for now: broker {victim}" in worker.log


def test_workers_outlive_their_one_bootstrap_broker_and_silence_still_counts(cluster, rig):
    rig.watch()
    rig.advance(3)
    doomed = ["--bootstrap", cluster.brokers[1].bootstrap]
    first, second = rig.start("a", *doomed), rig.start("b", *doomed)
    settle(rig)
    cluster.brokers[1].kill()
    second.stop()
    rig.advance(3)
    settle(rig)
    assert first.metric("partitions") == first.metric("topic_partitions") == PARTITIONS
    first.stop()

    rig.send(rig.kafka.edges, rig.next_window()[:-1])  # The last partition gets no flush, so only --idle closes this.
    rig.start("b", *doomed, "--idle", "1s")
    check_run(rig, exact=False)


def test_a_short_isr_on_the_changes_fails_readyz_and_is_named(cluster, rig):
    rig.watch()
    rig.advance(3)
    worker = rig.start()
    settle(rig)
    before = changes(rig)
    other_client.set_config(rig.kafka, rig.kafka.changes, "min.insync.replicas", 3)
    cluster.brokers[3].stop()
    rig.advance(5)
    worker.wait_for(lambda: "NOT_ENOUGH_REPLICAS" in worker.get("/readyz")[1], "/readyz named the cause")
    worker.wait_for(lambda: f"NOT_ENOUGH_REPLICAS for {rig.kafka.changes}" in worker.log, "the broker's error showed")
    assert not worker.ready and worker.metric("partitions") == 0 and changes(rig) == before
    cluster.heal()
    check_run(rig, exact=True)


def test_a_worker_that_starts_beside_a_leader_short_of_replicas_names_the_cause_and_waits(cluster, rig):
    rig.watch()
    rig.advance(3)
    other_client.set_config(rig.kafka, rig.kafka.edges, "min.insync.replicas", 3)
    victim = cluster.leader(rig.kafka.edges, 0)
    cluster.brokers[victim].kill()
    cluster.wait_dropped(victim)
    worker = rig.start()
    worker.wait_for(lambda: "NOT_ENOUGH_REPLICAS" in worker.get("/readyz")[1], "/readyz named the cause")
    worker.wait_for(lambda: f"{rig.kafka.edges}:0 refuses writes" in worker.log, "the log named the cause")
    cluster.heal()
    rig.advance(3)
    check_run(rig, exact=True)


def test_topics_made_while_a_broker_is_down_have_three_replicas(cluster, kafka):
    cluster.brokers[2].stop()
    cluster.wait_dropped(2)
    lcdstream("watch", "add", "ann", *flags(kafka))
    admin = other_client.admin(kafka)
    for name in kafka.topics:
        assert {len(one.replicas) for one in admin.list_topics(name, 30).topics[name].partitions.values()} == {3}


def test_topics_with_too_few_replicas_are_pointed_out(kafka):
    call(ensure_topics, replace(kafka, replication_factor=2))
    assert [warning.partition(";")[0] for warning in sorted(call(topic_warnings, kafka))] == [
        f"{name} has a replication factor of 2 on 3 brokers" for name in sorted(kafka.topics)
    ]
