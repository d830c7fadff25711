"""The folder that `lcdstream generate` writes: edge events, true communities and planted changes."""

import itertools
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import msgspec
import numpy as np
from msgspec import Meta, Struct

from lcdcore.compiled.arrays import Int64s
from lcdcore.generators import PlantedChange, Step
from lcdcore.generators.dynamic import named
from lcdcore.generators.planting import Kind
from lcdcore.graph.events import EventBatch
from stream_app.errors import InputError
from stream_app.wire.encoding import TABLE_HEADER, edge_rows, event_rows, events_to_json_lines
from stream_app.wire.messages import encode

__all__ = ["Change", "Generated", "Manifest", "Truth", "events_to_json_lines", "read_generated", "write_generated"]

MANIFEST = "manifest.json"
STATIC_TRUTH = "communities.txt"
TRUTHS = "communities.jsonl"
CHANGES = "changes.jsonl"
_ALL_FILES = (MANIFEST, "edges.jsonl", "edges.tsv", STATIC_TRUTH, TRUTHS, CHANGES)
_BATCH_EVENTS = 2**15

_Record = TypeVar("_Record")


class Manifest(Struct, kw_only=True, frozen=True):
    """What a folder holds. Window `k` runs from `k * window_ms`. `settings` are the generator's arguments."""

    schema: Literal[1] = 1
    dynamic: bool
    edges: Literal["edges.jsonl", "edges.tsv"]
    windows: Annotated[int, Meta(ge=1)]
    window_ms: Annotated[int, Meta(ge=1)]
    prefix: str
    settings: dict[str, Any]


class Truth(Struct, kw_only=True, frozen=True):
    """The members of each community, by its number, when a window ends."""

    window: int
    window_end: int
    communities: dict[int, list[str]]


class Change(Struct, kw_only=True, frozen=True):
    """A `PlantedChange`, with the nodes by name."""

    window: int
    window_end: int
    kind: Kind
    sources: list[int]
    targets: list[int]
    nodes: list[str]


@dataclass(slots=True)
class Totals:
    events: int = 0
    changes: int = 0


def check_unused(folder: Path) -> None:
    for name in _ALL_FILES:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists; choose another folder, or pass --force to replace it")


def write_generated(folder: Path, manifest: Manifest, steps: Iterable[Step]) -> Totals:
    """Write the files, in place of any that were generated here before. They appear only once all are complete."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as name:
        draft = Path(name)
        totals = _write_steps(draft, manifest, steps)
        (draft / MANIFEST).write_bytes(msgspec.json.format(encode(manifest)) + b"\n")
        # The manifest goes first and comes last, so that it never describes a mix of old and new files.
        for file in _ALL_FILES:
            (folder / file).unlink(missing_ok=True)
        for file in reversed(_ALL_FILES):
            if (draft / file).exists():
                (draft / file).replace(folder / file)
    return totals


def _write_steps(folder: Path, manifest: Manifest, steps: Iterable[Step]) -> Totals:
    totals = Totals()
    names = (manifest.edges, TRUTHS, CHANGES) if manifest.dynamic else (manifest.edges, STATIC_TRUTH)
    with ExitStack() as stack:
        files = {name: stack.enter_context((folder / name).open("wb")) for name in names}
        if manifest.edges == "edges.tsv":
            files[manifest.edges].write(TABLE_HEADER if manifest.dynamic else b"src\tdst\n")
        for step in steps:
            batches = step.batches(manifest.window_ms, _BATCH_EVENTS, prefix=manifest.prefix)
            files[manifest.edges].writelines(_edge_text(batch, manifest) for batch in batches)
            truth = _truth(step, manifest)
            if manifest.dynamic:
                files[TRUTHS].write(encode(truth) + b"\n")
                files[CHANGES].writelines(encode(_change(change, manifest)) + b"\n" for change in step.planted)
            else:
                files[STATIC_TRUTH].writelines("\t".join(row).encode() + b"\n" for row in truth.communities.values())
            totals.events += len(step.deleted) + len(step.inserted)
            totals.changes += len(step.planted)
    return totals


def _edge_text(batch: EventBatch, manifest: Manifest) -> bytes:
    if manifest.edges == "edges.jsonl":
        return events_to_json_lines(batch, integer_ids=not manifest.prefix)
    return event_rows(batch) if manifest.dynamic else edge_rows(batch)


def _truth(step: Step, manifest: Manifest) -> Truth:
    communities = step.communities()
    everyone: Int64s = np.concatenate(list(communities.values()))
    names = iter(named(everyone, manifest.prefix).tolist())
    return Truth(
        window=step.window,
        window_end=(step.window + 1) * manifest.window_ms,
        communities={number: list(itertools.islice(names, len(nodes))) for number, nodes in communities.items()},
    )


def _change(change: PlantedChange, manifest: Manifest) -> Change:
    return Change(
        window=change.window,
        window_end=(change.window + 1) * manifest.window_ms,
        kind=change.kind,
        sources=list(change.sources),
        targets=list(change.targets),
        nodes=[f"{manifest.prefix}{node}" for node in change.nodes],
    )


@dataclass(frozen=True, slots=True)
class Generated:
    """A folder to read back. A static graph reads as a stream of one window with no changes."""

    folder: Path
    manifest: Manifest

    @property
    def edges_path(self) -> Path:
        return self.folder / self.manifest.edges

    def truths(self) -> Iterator[Truth]:
        """Yield the truth of each window in turn."""
        if not self.manifest.dynamic:
            yield self._static_truth()
            return
        path = self.folder / TRUTHS
        for window, truth in itertools.zip_longest(range(self.manifest.windows), _records(path, Truth)):
            if truth is None or truth.window != window:
                raise InputError(f"{path} must have one line for each of the {self.manifest.windows} windows, in order")
            yield truth

    def changes(self) -> list[Change]:
        return list(_records(self.folder / CHANGES, Change)) if self.manifest.dynamic else []

    def _static_truth(self) -> Truth:
        path = self.folder / STATIC_TRUTH
        try:
            rows = [line.decode().split() for line in _lines(path) if line.strip()]
        except UnicodeDecodeError:
            raise InputError(f"{path} is not UTF-8 text") from None
        return Truth(window=0, window_end=self.manifest.window_ms, communities=dict(enumerate(rows)))


def read_generated(folder: str | Path) -> Generated:
    path = Path(folder) / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} has no {MANIFEST}, so it is not a folder that `lcdstream generate` wrote")
    return Generated(Path(folder), _decoded(b"".join(_lines(path)), Manifest, str(path)))


def _records(path: Path, shape: type[_Record]) -> Iterator[_Record]:
    for number, line in enumerate(_lines(path), 1):
        if line.strip():
            yield _decoded(line, shape, f"{path}, line {number}")


def _lines(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            yield from file
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _decoded(text: bytes, shape: type[_Record], place: str) -> _Record:
    try:
        return msgspec.json.decode(text, type=shape)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{place}: {error}") from None
