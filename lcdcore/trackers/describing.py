"""Turns what a review found into a community's new past, and the change that is reported."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lcdcore.graph.names import pack_strings, stable_hashes
from lcdcore.search.search import Search
from lcdcore.trackers import Plan
from lcdcore.trackers.changes.kinds import regrouping
from lcdcore.trackers.changes.past import NODE, SUMMARY, TABLE, Past
from lcdcore.trackers.changes.review import Reviewed
from lcdcore.trackers.track import Reported, Transition, Why

MOST_REASONS = 20
MOST_LISTED = 1024
"""The neighbours whose edges are kept for the reasons of the next event, shared among a watch's communities."""
_SCORE_DIGITS, _EVIDENCE_DIGITS = 6, 2


class Finding(NamedTuple):
    """A review's result for one community."""

    past: Past
    movers: list[tuple[float, int, str, Why]]
    """Those who joined or left, each after the keys that put the strongest evidence first."""
    inner_ends: int
    conductance: float
    evidence: float
    moved: bool


def findings(
    search: Search, reviewed: Reviewed, pasts: Sequence[Past], earlier: Sequence[Reported | None]
) -> Iterator[Finding]:
    verdicts = reviewed.verdicts.tolist()
    movers = reviewed.movers[: verdicts[-1][2]]
    names = iter(search.graph.names_of(movers["node"][movers["node"] >= 0]))
    rows = movers.tolist()
    summaries, nodes, tables = (part.view(np.uint8).data for part in reviewed[1:4])
    nodes_start = table_start = movers_start = 0
    for place, (nodes_end, table_end, movers_end, inner_ends, conductance, evidence, moved) in enumerate(verdicts):
        own, gone = [], None
        for name_hash, strength, node, joined, before, now in rows[movers_start:movers_end]:
            if node < 0 and gone is None:
                gone = _by_hash(earlier[place])
            name = next(names) if node >= 0 else (gone or {}).get(name_hash, "")
            why = Why(name, bool(joined), before if before >= 0 else None, now)
            own.append((-strength, -abs(now - max(before, 0)), name, why))
        past = Past(
            summaries[place * SUMMARY.itemsize : (place + 1) * SUMMARY.itemsize].tobytes(),
            nodes[nodes_start * NODE.itemsize : nodes_end * NODE.itemsize].tobytes(),
            tables[table_start * TABLE.itemsize : table_end * TABLE.itemsize].tobytes() if own else pasts[place].table,
        )
        yield Finding(past, own, inner_ends, conductance, evidence, bool(moved))
        nodes_start, table_start, movers_start = nodes_end, table_end, movers_end


def _by_hash(community: Reported | None) -> dict[int, str]:
    names = community.names if community else []
    return dict(zip(stable_hashes(pack_strings(names)).tolist(), names, strict=True))


def describe(
    search: Search,
    plan: Plan,
    number: int,
    former: frozenset[str],
    members: frozenset[str],
    finding: Finding,
    truncated: bool,
    kind: str | None = None,
) -> Transition:
    """Tell the step from `former` to `members`. `kind` is its type, if the caller knows a regrouping."""
    joined, left, size = sorted(members - former), sorted(former - members), len(members)
    alert = finding.evidence >= plan.settings["evidence"]
    if not members:
        kind, now = "dissolved", Reported(b"", not former.isdisjoint(plan.seeds), False, {})
    else:
        density = finding.inner_ends / (size * (size - 1))
        scores = {"conductance": round(finding.conductance, _SCORE_DIGITS), "density": round(density, _SCORE_DIGITS)}
        now = Reported.of(sorted(members), not members.isdisjoint(plan.seeds), truncated, scores)
        if not former:
            kind = "formed"
        elif plan.tracker.regroups_on_alerts and not alert:
            kind = None
        elif plan.tracker.regroups_on_alerts and finding.moved:
            kind = "moved"
        elif kind is None:
            formerly = sum(why.edges_before or 0 for *_, why in finding.movers if why.joined)
            kind = regrouping(search, plan.seeds, former, members, formerly)
    kind = kind or ("shifted" if joined and left else "grew" if joined else "shrank")
    movers = sorted(finding.movers)
    # A revision has the evidence of its own nodes, and not of those that still wait. Rounding keeps it on its side.
    evidence = finding.evidence if alert or not movers else min(finding.evidence, -movers[0][0])
    rounded = (np.ceil if alert else np.floor)(evidence * 10**_EVIDENCE_DIGITS) / 10**_EVIDENCE_DIGITS
    why = _reasons([mover[3] for mover in movers], len(joined), len(left))
    return Transition(kind, number, joined, left, now, why, alert, abs(float(rounded)))


def _reasons(ranked: list[Why], joined: int, left: int) -> list[Why]:
    """Keep the first of those who joined and who left. Each side has half the places, and any that the other leaves."""
    if len(ranked) <= MOST_REASONS:
        return ranked
    arrivals = min(joined, max(MOST_REASONS // 2, MOST_REASONS - left))
    places, kept = [MOST_REASONS - arrivals, arrivals], []
    for why in ranked:
        if places[why.joined]:
            places[why.joined] -= 1
            kept.append(why)
    return kept
