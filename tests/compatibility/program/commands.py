"""Every flag, the schemas, and the commands that need no broker."""

import json
import os
import subprocess
import sys
from pathlib import Path

import click

from stream_app.cli import lcdstream

from .common import GROUPS, SETTINGS, fold, json_lines, pairs, print_fields, run, write_windows  # noqa: TID252


def print_flags(command, path):
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            print_flags(command.get_command(None, name), f"{path} {name}")
    for parameter in command.params:
        if isinstance(parameter, click.Argument):
            print(f"argument {path} {'many' if parameter.nargs < 0 else 'one'}")
            continue
        facts = parameter.to_info_dict()
        kind = "switch" if parameter.is_flag else "repeated" if parameter.multiple else "value"
        for flag in parameter.opts + parameter.secondary_opts:
            print(f"flag {path} {flag} {kind} {'required' if parameter.required else 'optional'} {parameter.envvar}")
        if facts["default"] is not None:
            print(f"default {path} {parameter.opts[0]} {facts['default']}")
        for choice in facts["type"].get("choices", ()):
            print(f"choice {path} {parameter.opts[0]} {choice}")


def print_catalogue():
    catalogue = json.loads(run("algorithms", "--json"))
    print_fields("algorithms", catalogue)
    catalogue["common_options"] = [{"name": "all", "options": catalogue["common_options"]}]
    for kind, entries in catalogue.items():
        for entry in entries:
            print(f"{kind} {entry['name']}{' default' if entry.get('default') else ''}")
            for option in entry.get("options", ()):
                for choice in option.get("choices") or [""]:
                    print(f"option {entry['name']} {option['name']} {choice}".strip())


def print_schema(name, schema):
    for key in ("$defs", "properties"):
        for field, inner in schema.get(key, {}).items():
            print(f"schema {name}.{field}")
            print_schema(f"{name}.{field}", inner)
    for value in schema.get("enum", ()):
        print(f"schema {name} = {value}")
    for inner in schema.get("anyOf", ()):
        print_schema(name, inner)


def use_schemas(folder):
    subprocess.run([sys.executable, "-m", "stream_app.schemas", folder], check=True)
    for name in ("edge", "watch", "change", "community", "reject"):
        print_schema(name, json.loads((folder / f"{name}.json").read_text()))


def use_replay(folder):
    first = write_windows(folder / "first.jsonl", range(3))
    second = write_windows(folder / "second.jsonl", range(3, 9), "guest")
    (folder / "watches.jsonl").write_text('{"id": "pair", "seeds": ["b0", "b1"], "tracker": "fresh", "max_size": 50}')
    state, backup, restored = (folder / name for name in ("state", "backup", "restored"))
    watches = ["--watch", "a0", "--watches", folder / "watches.jsonl", "--option", "patience=1"]
    events = json_lines(run("replay", first, *SETTINGS, *watches, "--state", state, "--report", folder / "out.html"))
    assert [event["type"] for event in events] == ["formed", "formed"] and "a0" in (folder / "out.html").read_text()
    run("backup", backup, "--state", state)
    run("restore", backup, "--state", restored)
    run("verify", "--state", restored)
    variables = os.environ | {"LCDSTREAM_WINDOW": "1m", "LCDSTREAM_EDGE_TTL": "3m"}
    events += json_lines(run("replay", second, "--state", restored, env=variables))
    assert fold(events) == {"a0": {*GROUPS["a"], "guest"}, "pair": set(GROUPS["b"])} and events[-1]["type"] == "grew"
    print_fields("replay", events)
    run("replay", folder / "absent.jsonl", "--watch", "a0", status=2)


def use_static_commands(folder):
    table, truth = folder / "edges.csv", folder / "groups.truth"
    table.write_text("".join(f"{u};{v};1\n" for u, v in pairs()))
    truth.write_text("".join(" ".join(group) + "\n" for group in GROUPS.values()))
    reading = ["--columns", "src,dst,weight", "--delimiter", ";", "--no-header", "--encoding", "utf-8", "--strict"]
    found = json.loads(run("detect", table, "--seed", "a0", "--measure", "density", *reading))
    assert found["members"] == GROUPS["a"]
    print_fields("detect", found)
    parts = json.loads(run("partition", table, *reading))
    assert sorted(parts["communities"]) == list(GROUPS.values())
    print_fields("partition", parts)
    print_fields("evaluate", json_lines(run("evaluate", table, "--truth", truth, "--seed", "a0", "--json", *reading)))
    run("generate", folder / "made", "--nodes", 1000, "--windows", 4, "--change", "switch", "--table")
    for path in (folder / "made").iterdir():
        print(f"generated {path.name}")
    method = ["--algorithm", "tce", "--tracker", "fresh"]
    [scores] = json_lines(run("evaluate", folder / "made", *method, "--sample", 20, "--json"))
    assert scores.pop("event_types")["formed"] >= 20
    print_fields("evaluate-generated", scores)


if __name__ == "__main__":
    print_flags(lcdstream, "lcdstream")
    print_catalogue()
    for use in (use_schemas, use_replay, use_static_commands):
        use(Path(sys.argv[1]))
