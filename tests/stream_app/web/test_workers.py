"""The API of real workers on a real broker."""

import json

from harness import other_client
from harness.worker.process import wait_for
from harness.worker.story import CHEAP
from stream_app.kafka.settings import KafkaSettings
from tests.stream_app.web.client import Client, url_in, watch_path


def client_of(worker):
    worker.wait_ready()
    return Client(url_in(lambda: worker.log))


def published(rig):
    """Return each watch's committed events."""
    events = [json.loads(record.value()) for record in rig.read(rig.kafka.changes)]
    return {name: [event for event in events if event["watch"] == name] for name in rig.watches}


def assert_answers_for_all(client, rig):
    final = {name: json.loads(told[-1])["members"] for name, told in rig.story.undisturbed(rig.watches)[0].items()}

    def shown():
        watches = {name: client.call("GET", watch_path(name)).body.get("communities") for name in final}
        if {name: one[0]["members"] for name, one in watches.items() if one} != final:
            return False
        return {name: client.get(f"{watch_path(name)}/events")["events"] for name in final} == published(rig)

    wait_for(shown, "the API to show what was published")


def test_either_of_two_workers_answers_for_every_watch(rig):
    workers = [rig.start("a"), rig.start("b")]
    one, other = map(client_of, workers)
    for number in range(9):
        name = f"watch/{number} é"
        rig.watches[name] = {"seeds": [f"n{number}"], **CHEAP}
        assert (one, other)[number % 2].add(id=name, **rig.watches[name]).status == 201
    assert {record.key().decode() for record in rig.read(rig.kafka.watches)} == rig.watches.keys()

    def shared():
        counts = [worker.metric("watches") for worker in workers]
        return all(counts) and sum(counts) == 9 and sum(worker.metric("partitions") for worker in workers) == 3

    workers[0].wait_for(shared, "both had watches")
    aborting = other_client.producer(rig.kafka, {"transactional.id": rig.kafka.topic_prefix})
    aborting.init_transactions()
    aborting.begin_transaction()
    rig.advance(3)
    event = rig.story.undisturbed(rig.watches)[0][name][0]
    other_client.send(aborting, rig.kafka.changes, [{"key": name, "value": event}])
    aborting.abort_transaction()
    for client in (one, other):
        assert_answers_for_all(client, rig)
        assert [client.call("GET", path).status for path in ("/table", "/table/", "/router", "/router/")] == [404] * 4

    with one.events() as here, other.events() as there:
        assert other.call("DELETE", watch_path(name)).status == 204
        assert [(event["watch"], event["type"]) for event in (next(here), next(there))] == [(name, "unwatched")] * 2
        one.wait_for("/api/watches", lambda page: page["total"] == 8)
        for worker in workers:
            worker.stop()


def test_a_worker_starts_from_the_topics_and_follows_them_through_an_outage(own_broker, make_rig):
    broker = own_broker()
    rig = make_rig(KafkaSettings(bootstrap=broker.bootstrap))
    rig.watch(range(3))
    rig.advance(2)
    first = rig.start()
    assert_answers_for_all(client_of(first), rig)
    first.stop()

    worker = rig.start()
    client = client_of(worker)
    assert_answers_for_all(client, rig)
    broker.kill()
    assert client.get("/api/watches")["total"] == 3
    assert "n0" in client.get("/api/community?seed=n0&algorithm=tce")["members"]
    broker.start()
    rig.advance(3)
    assert_answers_for_all(client, rig)
    assert client.add(seeds=["n7"], **CHEAP).status == 201
    worker.stop()
    assert "API cannot" not in worker.log
