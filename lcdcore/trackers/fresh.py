"""The tracker with no memory."""

from lcdcore.compiled.arrays import Int32s
from lcdcore.search.search import Search
from lcdcore.trackers import Candidate, Plan, Previous, Proposal, Tracker


def _step(search: Search, plan: Plan, seeds: Int32s, _previous: Previous) -> Proposal:
    found = search.detect(plan.method, seeds)
    return Proposal([Candidate(frozenset(search.graph.names_of(found.members)), found.truncated)], settled=True)


FRESH = Tracker(summary="Detects anew from the seeds in each window.", source="the baseline", step=_step)
