"""The bounded record that a community keeps of its own past, since the graph keeps none.

Time is measured in *turnover*: the share of the members' edges that have been replaced. A node is known by the hash of
its name. Watch states hold these arrays as little-endian bytes, so a change to a layout needs a new `LAYOUT`.
"""

from binascii import a2b_base64, b2a_base64
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from lcdcore.compiled.arrays import Int64s, Records
from lcdcore.graph.names import pack_strings, stable_hashes

LAYOUT = 2
SKETCH_WORDS = 16
SAMPLE_SLOTS = 128

SUMMARY = np.dtype(
    [
        ("sketch", "<u8", SKETCH_WORDS),  # Each edge of a member flips one bit, so two sketches differ by the turnover.
        ("sample", "<u4", SAMPLE_SLOTS),  # Past edges between members: 16 bits of each end's hash, or 0.
        ("age", "<f4"),  # Turnover since the community formed.
        ("noise", "<f4"),  # The members' usual deviance from their past counts. It is 1 for counts drawn afresh.
        ("stray", "<f4"),  # The usual share of the seeds' edges that go to nodes which only the detector includes.
        ("floor", "<f4"),  # No node without a `NODE` had more edges into the community.
        ("bar", "<f4"),  # After a collapse: the share of its edges that the next community must keep inside.
        ("absence", "<f4"),  # Turnover since the seeds last had an edge.
        ("floor_edges", "<i4"),  # `floor`, at the last search and without weights.
        ("members", "<i4"),
        ("sketch_shift", "u1"),  # The sketch holds one edge in two to this power.
        ("cursor", "u1"),  # The slot of `sample` to draw next.
        ("stage", "u1"),
        ("complete", "u1"),  # Whether `Past.table` lists every neighbour.
    ],
    align=True,
)
NEW, HELD, ENDED = range(3)
"""The stages. A `NEW` past has nothing to compare with, though it may list members that were reported before."""

_STAGE_AT: int = cast(Any, SUMMARY.fields)["stage"][1]

NODE = np.dtype(
    [
        ("hash", "<u8"),
        # Running means of its edges into the community, of all its edges, and of its edges to the seeds.
        ("past_inside", "<f4"),
        ("past_degree", "<f4"),
        ("past_to_seeds", "<f4"),
        ("vote", "<f4"),  # The running mean of whether the detector includes it.
        ("age", "<f4"),  # Turnover since an alert last moved it.
        ("last_degree", "<i4"),  # At the last search, as is `last_inside`.
        ("last_inside", "<u2"),
        ("flags", "u1"),
    ]
)
MEMBER, SEED, SUSPECT = 1, 2, 4
"""The stored flags. A suspect's edges had begun to change sides at the last search."""

LARGEST_COUNT = 2**16 - 1
TABLE = np.dtype("<u4")
Table: TypeAlias = NDArray[np.uint32]


class Past(NamedTuple):
    summary: bytes
    nodes: bytes
    """`NODE`s in order of hash: the seeds, the members and the nearest outsiders."""
    table: bytes = b""
    """Edges into the community at its last event, by the first 32 bits of each node's hash.

    Most neighbours have one, so it holds how many do, then their keys, then the others' keys, each with its count.
    Both lists are sorted.
    """

    @classmethod
    def new(
        cls, seeds: Iterable[str], members: Iterable[str] = (), table: bytes = b"", complete: bool = True
    ) -> "Past":
        flags = dict.fromkeys(members, MEMBER)
        summary = np.zeros(1, SUMMARY)
        summary["members"], summary["complete"] = len(flags), complete
        flags |= {seed: flags.get(seed, 0) | SEED for seed in seeds}
        nodes = np.zeros(len(flags), NODE)
        nodes["hash"], nodes["flags"] = stable_hashes(pack_strings(list(flags))), list(flags.values())
        return cls(summary.tobytes(), nodes[nodes["hash"].argsort()].tobytes(), table)

    @property
    def is_new(self) -> bool:
        return self.summary[_STAGE_AT] == NEW

    def forgotten(self, seeds: Iterable[str], members: Iterable[str]) -> "Past":
        """Return a `NEW` past for these seeds and members, with only the table kept."""
        return Past.new(seeds, members, self.table, bool(np.frombuffer(self.summary, SUMMARY)["complete"][0]))

    def encode(self) -> list[Any]:
        return [LAYOUT, *(b2a_base64(part, newline=False).decode() for part in self)]

    @classmethod
    def decode(cls, stored: Any) -> "Past | None":
        """Return None for anything that `encode` did not write."""
        try:
            layout, *parts = stored
            past = cls(*map(a2b_base64, parts))
        except (TypeError, ValueError):
            return None
        whole = len(past.nodes) % NODE.itemsize == len(past.table) % TABLE.itemsize == 0
        return past if layout == LAYOUT and whole and len(past.summary) == SUMMARY.itemsize else None


def table_from_ties(ties: bytes) -> bytes:
    """Convert the table of format 1, in which each entry is 48 bits of a hash and then a count of 16."""
    entries = np.frombuffer(ties, "<u8")
    pairs = np.column_stack((entries >> 32, entries & LARGEST_COUNT))
    return np.insert(pairs.ravel(), 0, 0).astype(TABLE).tobytes()


class Pasts(NamedTuple):
    """Several pasts end to end, as kernels read them. Past `i` has `nodes[node_bounds[i]:node_bounds[i + 1]]`."""

    summaries: Records
    nodes: Records
    node_bounds: Int64s
    tables: Table
    table_bounds: Int64s

    @classmethod
    def of(cls, pasts: Sequence[Past], with_tables: bool = True) -> "Pasts":
        summaries, nodes, tables = zip(*pasts, strict=True)
        joined = _joined(nodes, NODE), _joined(tables if with_tables else (), TABLE)
        return cls(np.frombuffer(bytearray().join(summaries), SUMMARY), *joined[0], *joined[1])


def _joined(parts: Sequence[bytes], kind: np.dtype[Any]) -> tuple[Any, Int64s]:
    bounds = np.fromiter(accumulate(map(len, parts), initial=0), np.int64, len(parts) + 1)
    return np.frombuffer(bytearray().join(parts), kind), bounds // kind.itemsize
