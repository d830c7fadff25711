"""Says when enough around a community has changed for a new search to matter. It reads only the members' rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Bytes, Int32s, Int64s, Records, UInt64s, as_int64
from lcdcore.compiled.jit import inlined, kernel
from lcdcore.graph.adjacency import Adjacency
from lcdcore.graph.name_table import NameTable
from lcdcore.search.search import Search
from lcdcore.trackers.changes.counting import KNOWN, Counts, borrow_counts, count_edges, list_reads, load, turnover
from lcdcore.trackers.changes.evidence import count_dispersion, share_dispersion, vanished
from lcdcore.trackers.changes.past import HELD, LARGEST_COUNT, MEMBER, SEED, SUSPECT, Past, Pasts

_TURNOVER = 0.16  # Two fifths of the votes' memory, and the same share of its age in a younger community.


class Checked(NamedTuple):
    due: Bytes
    checksums: UInt64s
    read: Int32s
    """What `list_reads` gives for each past, up to its bound."""
    bounds: Int64s


def check(search: Search, pasts: Sequence[Past], threshold: float) -> Checked:
    """`threshold` is the evidence that an alert needs."""
    joined, size = Pasts.of(pasts, with_tables=False), len(pasts)
    out = Checked(
        np.ones(size, np.uint8),
        np.zeros(size, np.uint64),
        np.empty(len(joined.nodes), np.int32),
        np.zeros(size + 1, np.int64),
    )
    counts = borrow_counts(search, len(joined.nodes))
    _check_all(search.graph.arrays, search.graph.storage.names, counts, joined, threshold, out)
    return out


@inlined
def _member_has_changed(c: Counts, entry: Records, summary: Records, threshold: float) -> bool:
    """Whether it has vanished, is a seed that has come or gone, or has drifted outwards: suddenly, or as a suspect."""
    inside = min(entry.edges_in, LARGEST_COUNT)
    if inside == entry.last_inside and entry.edges == entry.last_degree:
        return False
    if vanished(c, entry, summary) or (entry.flags & SEED and (entry.edges == 0) != (entry.last_degree == 0)):
        return True
    # About the fewest edges that could raise an alert are `threshold` times the dispersion.
    lost, gained = entry.last_inside - 2 * inside, entry.edges - 2 * entry.last_degree
    if inside * entry.last_degree >= entry.last_inside * entry.edges:  # Its share of edges inside has not fallen.
        return bool(lost >= threshold * count_dispersion(summary) or (entry.flags & SUSPECT and lost >= 0))
    return bool(entry.flags & SUSPECT or max(lost, gained) >= threshold * share_dispersion(summary))


@inlined
def _outsider_has_changed(entry: Records, summary: Records, threshold: float, inner_ends: int, volume: int) -> bool:
    """Whether it has doubled its edges inside and has half as many as the average member, or is a suspect that has come
    closer and keeps half as large a share inside as they do."""
    inside = min(entry.edges_in, LARGEST_COUNT)
    last = entry.last_inside if entry.flags & KNOWN else summary.floor_edges
    sudden = inside - 2 * last >= threshold * share_dispersion(summary) and 2 * inside * summary.members >= inner_ends
    closer = entry.flags & SUSPECT and (inside > last or entry.edges < entry.last_degree)
    return bool(sudden or (closer and 2 * inside * volume >= inner_ends * entry.edges))


@kernel
def _is_due(c: Counts, summary: Records, inner_ends: int, threshold: float) -> bool:
    if inner_ends == 0 or turnover(c, summary) >= min(0.4 * summary.age, _TURNOVER):
        return True
    volume = 0
    for index in range(c.sizes[0].tracked):
        volume += c.entries[index].edges * (c.entries[index].flags & MEMBER)
    for index in range(c.sizes[0].entries):
        entry = c.entries[index]
        if entry.flags & (MEMBER | SEED):
            if _member_has_changed(c, entry, summary, threshold):
                return True
        elif _outsider_has_changed(entry, summary, threshold, inner_ends, volume):
            return True
    return False


@kernel
def _check_all(g: Adjacency, names: NameTable, c: Counts, pasts: Pasts, threshold: float, out: Checked) -> None:
    for i in range(len(out.due)):
        summary = pasts.summaries[i]
        load(g, names, c, pasts.nodes[pasts.node_bounds[i] : pasts.node_bounds[i + 1]])
        count, out.checksums[i] = list_reads(c, out.read[out.bounds[i] :])
        out.bounds[i + 1] = out.bounds[i] + count
        if summary.stage == HELD:
            inner_ends = count_edges(g, c, as_int64(MEMBER), as_int64(summary.sketch_shift))
            out.due[i] = _is_due(c, summary, inner_ends, threshold)
    load(g, names, c, pasts.nodes[:0])
