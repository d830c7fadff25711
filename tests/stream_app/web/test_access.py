"""Tokens and addresses. Only loopback is ever bound."""

import os
import socket

import click
import pytest
from click.testing import CliRunner

from harness.commands import lcdstream
from stream_app.cli.http_options import TOKEN_VARIABLE, http_options
from stream_app.web.routes import openapi
from tests.stream_app.web.client import Client
from tests.stream_app.web.demo_process import STILL, running_demo

TOKEN = "correct-horse-battery"


@click.command()
@http_options
def only_parse(http):
    print(http)


def parse(*flags, token=None):
    return CliRunner().invoke(only_parse, flags, env={TOKEN_VARIABLE: token})


@pytest.mark.parametrize("address", ["0.0.0.0:80", "[::]:80", "192.0.2.1:80", "worker.example:80"])
def test_an_address_beyond_loopback_needs_a_token_or_an_opt_out(address):
    for refused in (parse("--http", address), parse("--http", address, token=" ")):
        assert refused.exit_code == 2
        assert TOKEN_VARIABLE in refused.stderr and "--http-no-auth" in refused.stderr
    assert parse("--http", address, "--http-no-auth").exit_code == 0
    allowed = parse("--http", address, token=TOKEN)
    assert allowed.exit_code == 0
    assert TOKEN not in allowed.output


@pytest.mark.parametrize("address", ["127.0.0.1:80", "[::1]:80", "localhost:80"])
def test_loopback_needs_nothing(address):
    assert parse("--http", address).exit_code == 0


@pytest.mark.parametrize("address", ["8080", ":8080", "[]:80", "localhost:99999", "localhost:x"])
def test_an_address_has_a_host_and_a_port(address):
    assert "is not HOST:PORT" in parse("--http", address, "--http-no-auth").stderr


@pytest.mark.parametrize("content", ["\n", "two secrets"])
def test_a_token_file_that_holds_no_token_is_refused_unquoted(tmp_path, content):
    (tmp_path / "token").write_text(content)
    refused = parse("--http-token-file", str(tmp_path / "token"))
    assert refused.exit_code == 2
    assert "secrets" not in refused.stderr


def test_a_token_guards_every_route_but_the_probes(tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    with running_demo(tmp_path, *STILL, "--http-token-file", tmp_path / "token") as demo:
        owner = Client(demo.url, TOKEN)
        owner.wait_for("/api/status", lambda status: status["ready"])
        for stranger in (Client(demo.url, token) for token in (None, "wrong", TOKEN[:-1], TOKEN + "x", "é")):
            for path, methods in openapi()["paths"].items():
                for method in methods:
                    answer = stranger.call(method.upper(), path.replace("{id}", "Ann"))
                    assert answer.status == (200 if path in ("/healthz", "/readyz", "/metrics") else 401), path
                    assert "Ann" not in str(answer.body)
        assert owner.call("GET", "/api/watches/Ann", headers={"Host": "any.example"}).status == 200
    assert TOKEN not in (tmp_path / "log").read_text()


def test_a_named_host_is_answered_and_open_streams_do_not_hold_up_the_end(tmp_path):
    with running_demo(tmp_path, *STILL, env=os.environ | {"LCDSTREAM_HTTP_ALLOW_HOST": "lcd.example"}) as demo:
        client = Client(demo.url)
        client.wait_for("/api/status", lambda status: status["events"])
        assert client.call("GET", "/api/watches", headers={"Host": "LCD.example:80"}).status == 200
        with client.events():
            assert demo.interrupt() == 0


def test_a_port_in_use_is_one_clear_line():
    with socket.create_server(("127.0.0.1", 0)) as held:
        address = f"127.0.0.1:{held.getsockname()[1]}"
        lines = lcdstream("demo", "--http", address, status=1).stderr.splitlines()
    assert [line for line in lines if "compiling" not in line] == [
        f"lcdstream: error: {address} is in use; choose another port with --http"
    ]
