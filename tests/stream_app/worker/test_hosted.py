"""A broker as a service runs it: behind a proxy that drops connections, and with sign-ins that expire."""

import base64
import itertools
import json
import os
import shlex
import sys
import time
from types import SimpleNamespace

import pytest

from deploy.broker import Broker
from harness import other_client
from harness.commands import flags, json_lines, lcdstream
from harness.relay import FETCH, METADATA, Relay
from harness.worker.checker import check_run, settle
from harness.worker.process import wait_for
from stream_app.kafka.settings import KafkaSettings
from tests.stream_app.kafka.broker import require_kafka

SESSION_SECONDS = 2
TOKEN_SECONDS = 5
OAUTH = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule"


@pytest.fixture(scope="module")
def hosted(tmp_path_factory):
    """The plain listener is behind the relay. The SASL one takes Kafka's own unsecured tokens."""
    require_kafka()
    relay, broker = Relay(), Broker(tmp_path_factory.mktemp("hosted"), users={"ann": "right-horse"})
    relay.target = int(broker.bootstrap.rpartition(":")[2])
    broker.properties = {
        "advertised.listeners": f"PLAINTEXT://{relay.address},SASL_PLAINTEXT://{broker.address('SASL_PLAINTEXT')}",
        "connections.max.reauth.ms": SESSION_SECONDS * 1000,
        "sasl.enabled.mechanisms": "PLAIN,OAUTHBEARER",
        "listener.name.sasl_plaintext.oauthbearer.sasl.jaas.config": (
            f'{OAUTH} required unsecuredLoginStringClaim_sub="broker";'
        ),
    }
    with broker:
        yield SimpleNamespace(relay=relay, sasl=broker.address("SASL_PLAINTEXT"))
    relay.close()


@pytest.fixture
def kafka(hosted, prefix):
    hosted.relay.refuses = lambda *_: False
    return KafkaSettings(bootstrap=hosted.relay.address, topic_prefix=prefix)


def token(seconds):
    parts = {"alg": "none"}, {"sub": "ann", "iat": time.time() - 100, "exp": time.time() + seconds}
    return "".join(base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") + "." for part in parts)


def our_metadata(api_key, client_id):
    return api_key == METADATA and client_id.startswith("lcdstream")


def serve_undisturbed(rig, worker, seconds):
    began = time.monotonic()
    worker.wait_for(lambda: time.monotonic() - began > seconds, "the time to pass", rig.advance)
    assert worker.metric("failed_transactions_total") == 0
    check_run(rig, exact=True)
    assert worker.log.count("took partitions") == 1 and "waiting for Kafka" not in worker.log


@pytest.mark.parametrize("nth", range(3))
def test_one_failed_metadata_request_fails_no_command(hosted, kafka, tmp_path, nth):
    (tmp_path / "edges.jsonl").write_text('{"src":"ann","dst":"bob","ts":1}\n')
    for command in (["watch", "add", "ann"], ["produce", tmp_path / "edges.jsonl"]):
        count = itertools.count()
        hosted.relay.refuses = lambda *request, count=count: our_metadata(*request) and next(count) == nth
        lcdstream(*command, *flags(kafka))
        assert next(count) > nth
    assert len(other_client.read_all(kafka, kafka.watches)) == 1


def test_watch_add_does_not_read_a_long_topic(hosted, rig):
    rig.watch(range(6000))
    requests = []
    hosted.relay.refuses = lambda *request: requests.append(request)
    lcdstream("watch", "add", "ann", *flags(rig.kafka))
    asked = {api_key for api_key, client_id in requests if client_id.startswith("lcdstream")}
    assert METADATA in asked and FETCH not in asked
    assert [one.key() for one in rig.read(rig.kafka.watches)].count(b"ann") == 1


def test_failed_metadata_requests_cost_a_worker_no_partition(hosted, rig):
    rig.watch()
    worker, count = rig.start().wait_ready(), itertools.count()
    hosted.relay.refuses = lambda *request: our_metadata(*request) and next(count) % 7 == 0
    serve_undisturbed(rig, worker, 3)
    assert next(count) > 7


def test_a_worker_that_cannot_serve_leaves_the_group_and_comes_back(hosted, rig):
    rig.watch()
    rig.advance(3)
    worker = rig.start()
    settle(rig)
    admin, group = other_client.admin(rig.kafka), f"lcdstream-{rig.kafka.topic_prefix}"

    def members():
        return admin.describe_consumer_groups([group])[group].result().members

    assert len(members()) == 1
    hosted.relay.refuses = our_metadata  # Its heartbeats still get through.
    wait_for(lambda: not members(), "the worker to leave")
    hosted.relay.refuses = lambda *_: False
    rig.advance(3)
    check_run(rig, exact=True)
    assert "leaving group" in worker.log


def test_sign_ins_that_expire_cost_a_worker_no_partition(hosted, rig):
    rig.watch()
    sasl = ["--bootstrap", hosted.sasl, "--sasl-mechanism", "PLAIN", "--sasl-username", "ann"]
    worker = rig.start("a", *sasl, env=os.environ | {"LCDSTREAM_SASL_PASSWORD": "right-horse"}).wait_ready()
    serve_undisturbed(rig, worker, 3 * SESSION_SECONDS)


def test_a_worker_goes_on_past_its_first_token(hosted, rig, tmp_path):
    rig.watch()
    file, tokens = tmp_path / "token", []

    def renew():
        tokens.append(token(TOKEN_SECONDS))
        (tmp_path / "new").write_text(tokens[-1] + "\n")
        (tmp_path / "new").replace(file)

    renew()
    sasl = ["--bootstrap", hosted.sasl, "--sasl-mechanism", "OAUTHBEARER", "--sasl-token-file", file]
    worker = rig.start("a", *sasl, "--log-level", "debug")
    worker.wait_for(lambda: worker.ready, "it was ready", renew)
    began = time.monotonic()
    worker.wait_for(lambda: time.monotonic() - began > TOKEN_SECONDS, "its first tokens had expired", renew)
    file.write_text(token(3600))
    serve_undisturbed(rig, worker, SESSION_SECONDS)
    assert not any(one in worker.log for one in tokens)


def test_a_token_comes_from_a_command_or_a_variable_and_a_bad_one_is_named(hosted, kafka):
    sasl = [*flags(kafka), "--bootstrap", hosted.sasl, "--sasl-mechanism", "OAUTHBEARER"]

    def running(program):
        return ["--sasl-token-command", shlex.join([sys.executable, "-c", program])]

    lcdstream("watch", "add", "ann", *sasl, *running(f"print({token(600)!r})"), "--sasl-extension", "pool=blue")
    listed = lcdstream("watch", "list", *sasl, env=os.environ | {"LCDSTREAM_SASL_TOKEN": token(600)})
    assert [watch["id"] for watch in json_lines(listed.stdout)] == ["ann"]
    for program, reason in [
        (f"print({token(-10)!r})", "refused the token"),
        ("raise SystemExit('no credentials')", "exited with 1: no credentials"),
        ("print('two words')", "gave no token"),
    ]:
        (line,) = lcdstream("watch", "list", *sasl, *running(program), status=1).stderr.splitlines()
        assert reason in line
    assert "--sasl-token-file" in lcdstream("watch", "list", *sasl, status=2).stderr
