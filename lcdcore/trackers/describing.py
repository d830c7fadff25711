"""Turns what a review found into a community's new past, and the change that is reported."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, filterfalse
from typing import NamedTuple

import numpy as np

from lcdcore.compiled.arrays import Int32s
from lcdcore.graph.names import pack_strings, stable_hashes
from lcdcore.search.search import Search
from lcdcore.trackers import Plan
from lcdcore.trackers.changes.kinds import regrouping
from lcdcore.trackers.changes.past import NODE, SUMMARY, TABLE, Past
from lcdcore.trackers.changes.review import Reviewed
from lcdcore.trackers.track import Mover, Reported, Transition

MOST_REASONS = 20
MOST_LISTED = 1024
"""The neighbours whose edges are kept for the reasons of the next event, shared among a watch's communities."""
_SCORE_DIGITS, _EVIDENCE_DIGITS = 6, 2


class Finding(NamedTuple):
    """A review's result for one community."""

    past: Past
    movers: list[Mover]
    """Those who joined or left."""
    read: Int32s
    checksum: int
    inner_ends: int
    conductance: float
    evidence: float
    moved: int


def findings(
    search: Search, reviewed: Reviewed, pasts: Sequence[Past], earlier: Sequence[Reported | None]
) -> Iterator[Finding]:
    movers = _movers(search, reviewed, earlier)
    summaries, nodes, tables = (part.view(np.uint8).data for part in reviewed[1:4])
    summary_size, node_size, table_size = SUMMARY.itemsize, NODE.itemsize, TABLE.itemsize
    nodes_start = table_start = movers_start = read_start = 0
    for place, (nodes_end, table_end, movers_end, read_end, *figures) in enumerate(reviewed.verdicts.tolist()):
        own = movers[movers_start:movers_end]
        past = Past(
            summaries[place * summary_size : (place + 1) * summary_size].tobytes(),
            nodes[nodes_start * node_size : nodes_end * node_size].tobytes(),
            tables[table_start * table_size : table_end * table_size].tobytes() if own else pasts[place].table,
        )
        yield Finding(past, own, reviewed.read[read_start:read_end], *figures)
        nodes_start, table_start, movers_start, read_start = nodes_end, table_end, movers_end, read_end


def _movers(search: Search, reviewed: Reviewed, earlier: Sequence[Reported | None]) -> list[Mover]:
    ends = reviewed.verdicts["movers"]
    if ends[-1] == 0:
        return []
    movers = reviewed.movers[: ends[-1]]
    nodes, before, now = movers["node"], movers["edges_before"], movers["edges_now"]
    names = search.graph.names_of(np.maximum(nodes, 0))
    if len(gone := np.flatnonzero(nodes < 0)):
        # The graph no longer has these, so their names come from the communities that they have left.
        owners = (earlier[owner] for owner in set(ends.searchsorted(gone, "right").tolist()))
        known = list(set(chain.from_iterable(community.names for community in owners if community)))
        by_hash = dict(zip(stable_hashes(pack_strings(known)).tolist(), known, strict=True))
        for place, name_hash in zip(gone.tolist(), movers["hash"][gone].tolist(), strict=True):
            names[place] = by_hash.get(name_hash, "")
    strength, step = (-movers["evidence"]).tolist(), (-abs(now - np.maximum(before, 0))).tolist()
    return list(zip(strength, step, names, (movers["joined"] > 0).tolist(), before.tolist(), now.tolist(), strict=True))


def describe(
    search: Search,
    plan: Plan,
    number: int,
    former: Sequence[str],
    members: frozenset[str] | None,
    finding: Finding,
    truncated: bool,
    kind: str | None = None,
) -> Transition:
    """Tell the step from `former`, which is sorted, to `members` or, without those, the step that the movers make.

    `kind` is its type, if the caller knows a regrouping.
    """
    if members is None:
        joined = sorted([mover[2] for mover in finding.movers if mover[3]])
        left = sorted([mover[2] for mover in finding.movers if not mover[3] and mover[2]])
    else:
        joined, left = sorted(members.difference(former)), [name for name in former if name not in members]
    names = sorted([*(filterfalse(set(left).__contains__, former) if left else former), *joined])
    size, alert = len(names), finding.evidence >= plan.settings["evidence"]
    has_seed = not set(plan.seeds).isdisjoint(names or former)
    if not names:
        kind, now = "dissolved", Reported("", has_seed, False, {})
    else:
        density = finding.inner_ends / (size * (size - 1))
        scores = {"conductance": round(finding.conductance, _SCORE_DIGITS), "density": round(density, _SCORE_DIGITS)}
        now = Reported.of(names, has_seed, truncated, scores)
        if not former:
            kind = "formed"
        elif plan.tracker.regroups_on_alerts and not alert:
            kind = None
        elif plan.tracker.regroups_on_alerts and finding.moved:
            kind = "moved"
        elif kind is None:
            formerly = sum(max(mover[4], 0) for mover in finding.movers if mover[3])
            kind = regrouping(search, plan.seeds, frozenset(former), frozenset(names), formerly)
    kind = kind or ("shifted" if joined and left else "grew" if joined else "shrank")
    movers = sorted(finding.movers)
    # A revision has the evidence of its own nodes, and not of those that still wait. Rounding keeps it on its side.
    evidence = finding.evidence if alert or not movers else min(finding.evidence, -movers[0][0])
    rounded = (math.ceil if alert else math.floor)(evidence * 10**_EVIDENCE_DIGITS) / 10**_EVIDENCE_DIGITS
    return Transition(kind, number, joined, left, names, now, _reasons(movers, joined, left), alert, abs(rounded))


def _reasons(ranked: list[Mover], joined: list[str], left: list[str]) -> list[Mover]:
    """Keep the first of those who joined and who left. Each side has half the places, and any that the other leaves."""
    if len(ranked) <= MOST_REASONS or not (joined and left):
        return ranked[:MOST_REASONS]
    arrivals = min(len(joined), max(MOST_REASONS // 2, MOST_REASONS - len(left)))
    places, kept = [MOST_REASONS - arrivals, arrivals], []
    for mover in ranked:
        if places[mover[3]]:
            places[mover[3]] -= 1
            kept.append(mover)
    return kept
