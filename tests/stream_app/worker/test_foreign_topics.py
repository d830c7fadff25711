"""A worker on someone else's topic, written by confluent-kafka, with Apicurio as the schema registry."""

import asyncio
import dataclasses
import gzip
import io
import json
import shutil
from collections import defaultdict
from urllib.parse import quote

import fastavro
import pytest
from click.testing import CliRunner
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient

from harness import foreign, other_client
from harness.commands import lcdstream
from harness.datasets import data_file
from harness.registry import Registry
from harness.worker.checker import changes, has_saved
from harness.worker.rig import BRISK, PARTITIONS
from stream_app import cli
from stream_app.errors import InputError
from stream_app.kafka.registry_settings import RegistrySettings
from stream_app.worker.input import registry as client
from tests.stream_app.kafka.broker import require_kafka
from tests.stream_app.worker.gateway import PASSWORD, USER, Gateway

T = 1_700_000_040_000
HALF_HOUR = 1_800_000
SCHOOL_FLAGS = ["--window", "30m", "--edge-ttl", "4h", "--repeat", "sum"]
PUPILS = ["1426", "1558", "1650", "1711", "1833"]


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    require_kafka()
    if not shutil.which("mvn"):
        pytest.skip("fetching the schema registry needs Maven")
    with Registry(tmp_path_factory.mktemp("registry")) as running:
        yield running


@pytest.fixture
def theirs(rig):
    name = f"theirs-{rig.kafka.topic_prefix}"
    other_client.create_topic(rig.kafka, name, PARTITIONS)
    return name


@pytest.fixture(scope="module")
def school():
    """The contacts, and each watch's events in a replay of the published file."""
    path = data_file("temporal/primaryschool.csv.gz")
    rows = [line.split()[:3] for line in gzip.decompress(path.read_bytes()).decode().splitlines()]
    watches = [flag for pupil in PUPILS for flag in ("--watch", pupil)]
    told = defaultdict(list)
    for line in lcdstream("replay", path, "--columns", "time,src,dst", *SCHOOL_FLAGS, *watches).stdout.splitlines():
        told[json.loads(line)["watch"]].append(line.encode())
    assert sum(map(len, told.values())) > 2 * len(PUPILS)
    return [(src, dst, 1000 * int(time)) for time, src, dst in rows], dict(told)


def closing(write, ts):
    """A self-loop in each partition moves time on and changes nothing."""
    return [{"value": write("clock", "clock", ts), "partition": number} for number in range(PARTITIONS)]


@pytest.mark.parametrize("form", ["nested JSON", "Debezium", "Avro"])
def test_the_school_gives_the_events_of_replay_through_a_restart(rig, theirs, school, form, request):
    contacts, expected = school
    flags, writers = foreign.NESTED_FLAGS, [foreign.nested_json] * 2
    if form == "Debezium":
        flags, writers = (
            foreign.DEBEZIUM_FLAGS,
            [lambda *edge: foreign.debezium_json(*edge, "r"), foreign.debezium_json],
        )
    elif form == "Avro":
        url = request.getfixturevalue("registry").url
        flags, writers = [*flags, "--schema-registry", url], [foreign.avro_writer(url, theirs, one) for one in (1, 2)]

    def send(start, stop):
        records = []
        for at in range(start, stop):
            records.append({"key": contacts[at][0], "value": writers[2 * at > len(contacts)](*contacts[at])})
            if form == "Debezium" and at % 1000 == 0:
                records.append({"key": contacts[at][0], "value": None})
        for at in range(0, len(records), 50_000):
            rig.send(theirs, records[at : at + 50_000])

    options = [*SCHOOL_FLAGS, *BRISK, "--edges-topic", theirs, *flags]
    rig.send(rig.kafka.watches, [{"key": pupil, "value": json.dumps({"seeds": [pupil]})} for pupil in PUPILS])
    cut = len(contacts) // 3
    send(0, cut)
    worker = rig.start(options=options)
    worker.wait_for(lambda: has_saved(worker, contacts[cut][2] // HALF_HOUR * HALF_HOUR), "the first third was saved")
    send(cut, cut + 10_000)
    worker.kill()
    send(cut + 10_000, len(contacts))
    end = (contacts[-1][2] // HALF_HOUR + 1) * HALF_HOUR
    rig.send(theirs, closing(writers[1], end))
    worker = rig.start(options=options)
    worker.wait_for(lambda: has_saved(worker, end), "the last window was saved").stop()
    assert changes(rig) == expected
    assert rig.read(rig.kafka.rejects) == rig.read(rig.kafka.edges) == []
    if form == "nested JSON":
        assert len(rig.read(theirs)) == len(contacts) + PARTITIONS
        refusal = rig.start(options=[*options, "--time-unit", "s"]).refusal(2)
        assert "was made with --time-unit unset, not s" in refusal


def test_a_topic_that_is_missing_is_not_created(rig):
    assert "absent does not exist" in rig.start("a", "--edges-topic", "absent").refusal(2)
    assert "absent" not in other_client.admin(rig.kafka).list_topics(timeout=30).topics


def test_lists_rejects_and_the_warnings_of_a_misread_stream(rig, theirs):
    def mail(sender, to, seconds, **more):
        return json.dumps({"by": sender, "to": to, "sent": seconds, **more})

    flags = ["--field", "src=by", "--field", "dst=to", "--field", "time=sent", "--split", ";"]
    worker = rig.start(options=[*BRISK, "--window", "1s", "--edges-topic", theirs, *flags]).wait_ready()
    for turn in (1, 2):
        mails = [
            mail(f"a{turn}", ["b", "c", "d"] if turn == 1 else "b; c; d", T // 1000 + 1000 * turn, __deleted="true")
        ] * 5
        mails += [json.dumps({"sender": "a", "to": ["b"]})] * 20
        records = [{"value": value, "partition": 0} for value in mails]
        rig.send(theirs, records + closing(mail, T // 1000 + 1000 * (turn + 1)))
        worker.wait_for(lambda turn=turn: worker.metric("edges") == 3 * turn, "the mails were applied")
    worker.wait_for(lambda: len(rig.read(rig.kafka.rejects)) == 40, "the rejects were written")
    reject = json.loads(rig.read(rig.kafka.rejects)[0].value())
    assert reject["topic"] == theirs
    assert reject["reason"] == "`by` is missing; --field src=PATH says where src is; the record has sender, to"
    for sign in ("--time-unit s", "--field op=__deleted --delete-on true", "recent records were rejected: `by`"):
        assert worker.log.count(sign) == 1
    shown = json.loads(worker.get("/api/status")[1])["warnings"]
    assert worker.log.count("may be misread") == len(shown) == 3
    assert all(warning in worker.log for warning in shown)
    worker.stop()


def test_while_the_registry_is_away_the_worker_waits_and_rejects_nothing(rig, theirs, registry, tmp_path):
    schemas = SchemaRegistryClient({"url": registry.url})

    def header(subject, text, kind, references=()):
        return b"\0" + schemas.register_schema(f"{theirs}-{subject}", Schema(text, kind, list(references))).to_bytes(4)

    who = {"type": "record", "name": "Who", "fields": [{"name": "id", "type": "string"}]}
    parts = {"payer": "Who", "payee": "Who", "paid_at": "long"}
    paying = {"type": "record", "name": "P", "fields": [{"name": name, "type": kind} for name, kind in parts.items()]}
    header("who", json.dumps(who), "AVRO")
    body = io.BytesIO()
    fastavro.schemaless_writer(body, fastavro.parse_schema([who, paying]), ("P", foreign.payment("a", "referred", T)))
    values = [
        foreign.avro_writer(registry.url, theirs)("a", "avro", T),
        header("p", json.dumps(paying), "AVRO", [SchemaReference("Who", f"{theirs}-who", 1)]) + body.getvalue()[1:],
        header("j", '{"$schema":"http://json-schema.org/draft-07/schema#","type":"object"}', "JSON")
        + foreign.nested_json("a", "framed", T).encode(),
        foreign.nested_json("a", "bare", T),
        header("b", 'syntax = "proto3"; message E { string a = 1; }', "PROTOBUF") + b"\0\n\1a",
        b"\0" + (10**6).to_bytes(4) + b"x",
    ]
    with Gateway(registry, tmp_path) as gateway:
        gateway.failing = "drop"
        url = gateway.url.replace("//", f"//{USER}:{quote(PASSWORD, safe='')}@")
        access = ["--schema-registry", url, "--schema-registry-ca", gateway.ca, "--schema-registry-cert", gateway.cert]
        flags = ["--edges-topic", theirs, "--idle", "100ms", "--window", "1s", "--log-level", "debug"]
        worker = rig.start(options=[*BRISK, *flags, *foreign.NESTED_FLAGS, *access]).wait_ready()
        rig.send(theirs, [{"value": value, "partition": 0} for value in values])
        for failing, said in (("drop", "does not answer"), (503, "status 503"), (404, "status 404")):
            gateway.failing = failing
            worker.wait_for(lambda said=said: said in worker.get("/readyz")[1], f"it said {said}")
        assert worker.metric("rejects_total") == worker.metric("events_total") == 0
        gateway.failing = None
        worker.wait_for(lambda: worker.metric("edges") == 4 and len(rig.read(rig.kafka.rejects)) == 2, "all were read")
        worker.wait_ready().stop()
    rejects = sorted((json.loads(one.value()) for one in rig.read(rig.kafka.rejects)), key=lambda one: one["offset"])
    assert "Protobuf" in rejects[0]["reason"]
    assert "no schema with the id 1000000" in rejects[1]["reason"]
    assert worker.log.count("waiting for the schema registry") == 1
    assert "s3cr" not in worker.log


def test_what_waiting_would_not_mend_stops_a_start(registry, tmp_path):
    protobuf = Schema('syntax = "proto3"; message F { string a = 1; }', "PROTOBUF")
    SchemaRegistryClient({"url": registry.url}).register_schema("protos-value", protobuf)
    with Gateway(registry, tmp_path) as gateway:
        good = RegistrySettings(url=gateway.url, auth=f"{USER}:{PASSWORD}", ca=gateway.ca, cert=gateway.cert)
        asyncio.run(client.Registry(good, ()).check("new"))
        for wrong, topic, cause in (
            ({"auth": "reader:guess"}, "new", "--schema-registry-auth"),
            ({"ca": None}, "new", "--schema-registry-ca"),
            ({}, "protos", "schema of protos is Protobuf"),
        ):
            with pytest.raises(InputError, match=cause):
                asyncio.run(client.Registry(dataclasses.replace(good, **wrong), ()).check(topic))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--field payer=id", "not a role"),
        ("--field src=a..b", "not a path"),
        ("--edges-topic a/b", "letters, digits"),
        ("--edges-topic lcd.changes", "other topics"),
        ("--envelope avro", "connect"),
        ("--split and", "punctuation"),
        ("--schema-registry user:secret@127.0.0.1", "one URL"),
        (f"--schema-registry-ca {__file__}", "needs --schema-registry"),
    ],
)
def test_a_bad_option_is_refused_at_the_start(tmp_path, closed_port, flags, cause):
    arguments = ["serve", "--state", str(tmp_path / "state"), "--bootstrap", closed_port, *flags.split()]
    result = CliRunner().invoke(cli.lcdstream, arguments)
    assert (result.exit_code, cause in result.output, "secret" in result.output) == (2, True, False)
    assert not (tmp_path / "state").exists()
