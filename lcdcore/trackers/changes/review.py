"""Sets fresh detections against the communities' pasts, many at a time, and returns what changed and the new pasts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Int32s, Int64s, Records, as_int64
from lcdcore.compiled.jit import kernel
from lcdcore.graph.adjacency import Adjacency, strength
from lcdcore.graph.name_table import NameTable
from lcdcore.search.search import Search
from lcdcore.trackers.changes.counting import (
    FOUND,
    LOOSE,
    NEXT,
    Counts,
    borrow_counts,
    count_edges,
    edge_at,
    edge_sums,
    enter,
    list_reads,
    load,
    read_table,
    steps,
    turnover,
    weigh_edges,
)
from lcdcore.trackers.changes.decision import GROUP, MOVED, ORDINARY, WHOLE, Rules, decide, take
from lcdcore.trackers.changes.evidence import assume_pasts, count_dispersion, count_ratio, totals
from lcdcore.trackers.changes.learning import (
    FIRST_AGE,
    SPARE_NODES,
    Sorter,
    draw_sample,
    note_present,
    start_afresh,
    usual_step,
    write_nodes,
    write_table,
)
from lcdcore.trackers.changes.past import ENDED, HELD, MEMBER, NEW, NODE, SEED, SKETCH_WORDS, TABLE, Past, Pasts, Table

VERDICT = np.dtype(
    [
        *((name, np.int64) for name in ("nodes", "table", "movers", "read")),  # Where its share of each output ends.
        ("checksum", np.uint64),
        ("inner_ends", np.int64),
        ("conductance", np.float64),
        ("evidence", np.float64),
        ("moved", np.int64),
    ]
)
MOVER = np.dtype(
    [
        ("hash", np.uint64),
        ("evidence", np.float64),
        ("node", np.int32),  # -1 if it has left the graph too.
        ("joined", np.int32),
        ("edges_before", np.int32),  # Into the community at its last event, or -1 if that was not kept.
        ("edges_now", np.int32),
    ]
)
_SUSPICION = 0.5  # The share of an alert's evidence from which each change to a node's edges brings on a search.


class Reviewed(NamedTuple):
    verdicts: Records
    summaries: Records
    nodes: Records
    tables: Table
    movers: Records
    """The nodes that joined or left."""
    read: Int32s
    """What `list_reads` gives for the new pasts."""


def review(search: Search, pasts: Sequence[Past], found: Int32s, bounds: Int64s, rules: Rules) -> Reviewed:
    """The detection for past `i` is `found[bounds[i]:bounds[i + 1]]`, in an order that history cannot show in."""
    joined = Pasts.of(pasts)
    tracked, count = len(joined.nodes) + len(found), len(pasts)
    most = int((np.diff(joined.node_bounds) + np.diff(bounds)).max())
    out = Reviewed(
        np.zeros(count, VERDICT),
        joined.summaries,
        np.empty(3 * tracked + SPARE_NODES * count, NODE),
        np.empty(2 * (tracked + (rules.table_limit + 1) * count), TABLE),
        np.empty(tracked, MOVER),
        np.empty(tracked, np.int32),
    )
    sorter = Sorter(*np.empty((3, 3 * most + SPARE_NODES + rules.table_limit + 1), np.int32))
    counts = borrow_counts(search, most)
    _review_all(search.graph.arrays, search.graph.storage.names, counts, sorter, joined, found, bounds, rules, out)
    return out


@kernel
def _count_next(g: Adjacency, c: Counts, summary: Records, counted: int) -> int:
    """Count and sketch the community to be, unless the last count was of the same: the set flagged `counted`."""
    volume = inside = shift = differing = 0
    for index in range(c.sizes[0].tracked):
        entry = c.entries[index]
        differing += (entry.flags & NEXT != 0) != (entry.flags & counted != 0)
        if entry.flags & NEXT:
            volume, inside = volume + entry.edges, inside + entry.edges_in
    while volume >> shift > 64 * SKETCH_WORDS:
        shift += 1
    if differing or shift != summary.sketch_shift:
        summary.sketch_shift = shift
        inside = count_edges(g, c, as_int64(NEXT), as_int64(shift))
        weigh_edges(g, c, as_int64(NEXT))
    return inside


@kernel
def _in_triangles(g: Adjacency, c: Counts, flag: int) -> int:
    """How many of the entries with this flag are in a triangle with a tracked node."""
    count = 0
    for index in range(c.sizes[0].tracked):
        for step in range(steps(c, index) if c.entries[index].flags & flag else 0):
            slot, other = edge_at(g, c, index, step)
            if 0 <= other < c.sizes[0].tracked and g.support[slot]:
                count += 1
                break
    return count


@kernel
def _holds_together(g: Adjacency, c: Counts, summary: Records, counted: int) -> bool:
    """The community to be needs an edge inside and, after a collapse, to clear the bar with its seeds."""
    if _count_next(g, c, summary, counted) == 0:
        return False
    if summary.bar == 0:
        return True
    members, seeds = totals(c, as_int64(NEXT), as_int64(NEXT)), totals(c, as_int64(SEED), as_int64(SEED))
    if _in_triangles(g, c, as_int64(SEED)) == 0 and 2 * _in_triangles(g, c, as_int64(NEXT)) > members.nodes:
        return False  # The seeds only touch groups that are not theirs.
    cohesion, attachment = members.inside / members.degree, seeds.inside / max(seeds.degree, 1.0)
    return bool(min(cohesion, attachment) >= summary.bar and attachment >= ORDINARY * cohesion)


@kernel
def _settle(g: Adjacency, c: Counts, summary: Records, outcome: int) -> int:
    """See that the members to be are a community: if not, take the detection, and failing that nobody."""
    for index in range(c.sizes[0].entries):
        entry = c.entries[index]
        entry.former_edges_in, entry.former_inside = entry.edges_in, entry.inside
    holds = _holds_together(g, c, summary, as_int64(MEMBER))
    if not holds and outcome < WHOLE:
        take(c, as_int64(0), as_int64(0))
        holds, outcome = _holds_together(g, c, summary, as_int64(0)), WHOLE
    summary.members = 0
    for index in range(c.sizes[0].tracked):
        c.entries[index].flags &= ~0 if holds else ~NEXT
        summary.members += c.entries[index].flags & NEXT != 0
    return outcome


@kernel
def _list_movers(c: Counts, summary: Records, table: Table, moved: bool, movers: Records) -> int:
    count = 0
    for index in range(c.sizes[0].tracked):
        entry = c.entries[index]
        if (entry.flags & MEMBER != 0) != (entry.flags & NEXT != 0):
            mover = movers[count]
            mover.hash, mover.node, mover.joined = entry.hash, entry.node, entry.flags & NEXT != 0
            mover.edges_before = read_table(table, summary.complete != 0, entry.hash)
            mover.edges_now = entry.edges_in if summary.members else entry.former_edges_in
            # What shows that seeds have moved is the edges that they have gained and lost.
            own = 0.0 if entry.flags & LOOSE else entry.evidence
            mover.evidence = abs(entry.to_seeds - entry.past_to_seeds) if moved else own
            count += 1
    return count


@kernel
def _carry_over(c: Counts, counted: int, whole: bool, is_alert: bool) -> None:
    """Restate each past for the new members. The first `counted` entries were counted against the old ones too."""
    for index in range(c.sizes[0].entries):
        entry = c.entries[index]
        changed = (entry.flags & MEMBER != 0) != (entry.flags & NEXT != 0)
        if whole or index >= counted or (changed and is_alert):
            start_afresh(entry)
        elif entry.degree:
            # Past edges to those who came or went are taken to be as now, but only as far as that explains the present.
            scale, past = entry.past_degree / entry.degree, entry.past_inside
            restated, present = past + (entry.inside - entry.former_inside) * scale, entry.inside * scale
            entry.past_inside = min(max(restated, min(past, present)), max(past, present))
            entry.evidence *= not changed


@kernel
def _score(g: Adjacency, c: Counts, verdict: Records) -> None:
    inside = volume = 0.0
    for index in range(c.sizes[0].tracked):
        entry = c.entries[index]
        if entry.flags & MEMBER and entry.edges:
            own, share = strength(g, entry.node), entry.edges_in / entry.edges
            if g.nodes[entry.node].weighted:
                share = edge_sums(g, c, index, as_int64(MEMBER), as_int64(MEMBER), 1.0)[0]
            inside, volume = inside + share * own, volume + own
            verdict.inner_ends += entry.edges_in
    verdict.conductance = max(1 - inside / volume, 0.0) if volume else 1.0


@kernel
def _enter_all(g: Adjacency, c: Counts, summary: Records, found: Int32s) -> None:
    """Track the detection too, and count everyone against the members."""
    for rank in range(len(found)):
        entry = c.entries[enter(g, c, found[rank])]
        entry.flags, entry.rank = entry.flags | FOUND, rank
    c.sizes[0].tracked = c.sizes[0].entries
    count_edges(g, c, as_int64(MEMBER), as_int64(summary.sketch_shift))
    weigh_edges(g, c, as_int64(MEMBER))
    for index in range(c.sizes[0].entries):
        entry = c.entries[index]
        entry.flags |= NEXT * (entry.flags & MEMBER)
        entry.evidence = 0.0


@kernel
def _review_all(
    g: Adjacency,
    names: NameTable,
    c: Counts,
    sorter: Sorter,
    pasts: Pasts,
    found: Int32s,
    bounds: Int64s,
    rules: Rules,
    out: Reviewed,
) -> None:
    nodes_end = table_end = movers_end = read_end = 0
    for i in range(len(out.verdicts)):
        summary, verdict = pasts.summaries[i], out.verdicts[i]
        known = pasts.nodes[pasts.node_bounds[i] : pasts.node_bounds[i + 1]]
        table = pasts.tables[pasts.table_bounds[i] : pasts.table_bounds[i + 1]]
        load(g, names, c, known)
        _enter_all(g, c, summary, found[bounds[i] : bounds[i + 1]])
        counted, change = c.sizes[0].entries, turnover(c, summary)
        outcome, evidence, redrawn = as_int64(WHOLE), 0.0, usual_step(summary, change)
        if summary.stage == HELD:
            assume_pasts(c, summary, table)
            outcome, evidence = decide(g, c, summary, rules, len(known), change)
        else:
            take(c, as_int64(0), as_int64(0))
        outcome = _settle(g, c, summary, outcome)
        if summary.stage == ENDED:
            arrived = totals(c, as_int64(SEED), as_int64(SEED)).inside
            evidence = count_ratio(arrived, 1.0, 0.0, 1.0) / count_dispersion(summary)
        movers = _list_movers(c, summary, table, outcome == MOVED, out.movers[movers_end:])
        _carry_over(c, counted, outcome >= WHOLE, evidence >= rules.threshold)
        if summary.members:
            summary.age = summary.age if summary.stage == HELD else FIRST_AGE
            summary.stage, summary.bar = HELD, 0.0
        elif summary.stage != NEW:
            summary.stage, summary.absence = ENDED, 0.0
        written = write_nodes(c, summary, sorter, _SUSPICION * rules.threshold, out.nodes[nodes_end:])
        note_present(g, names, c, summary, sorter, out.nodes[nodes_end : nodes_end + written])
        draw_sample(g, c, summary, 1.0 if outcome >= GROUP else redrawn)
        if movers:
            table_end += write_table(c, summary, sorter, rules.table_limit, out.tables[table_end:])
        _score(g, c, verdict)
        read, verdict.checksum = list_reads(c, out.read[read_end:])
        nodes_end, movers_end, read_end = nodes_end + written, movers_end + movers, read_end + read
        verdict.nodes, verdict.table, verdict.movers, verdict.read = nodes_end, table_end, movers_end, read_end
        verdict.evidence, verdict.moved = evidence, outcome == MOVED
    load(g, names, c, pasts.nodes[:0])
