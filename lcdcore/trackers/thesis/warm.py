"""The tracker that goes on from its last community.

Bakhtar, "Local Community Detection in Social Networks", 2022, algorithm 5.
"""

import numpy as np

from lcdcore.compiled.arrays import Int32s
from lcdcore.search.search import Search
from lcdcore.trackers import Candidate, Plan, Previous, Proposal, Tracker
from lcdcore.trackers.thesis.allowance import Allowance
from lcdcore.trackers.thesis.resting import propose


def _step(search: Search, plan: Plan, seeds: Int32s, previous: Previous) -> Proposal:
    allowance = Allowance(search, plan.method)
    others = None
    if previous.communities and len(seeds):
        members = search.numbers(list(set(plan.seeds).union(*previous.communities.values())))
        kept = [piece.others for piece in allowance.pieces(seeds, members) if piece.has_seed]
        others = search.in_order(np.concatenate(kept)) if kept else None
    grown = allowance.grow(seeds, others)
    names = frozenset(search.graph.names_of(grown.members) if grown.has_edge else ())
    return propose(search, plan, previous, [Candidate(names, allowance.truncated, grown.has_edge)])


WARM = Tracker(
    summary="Goes on from the part of the last community that is still connected to the seeds.",
    source="Bakhtar 2022, algorithm 5",
    step=_step,
    resumes=True,
)
