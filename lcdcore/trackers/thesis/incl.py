"""IncL of Takaffoli, Rabbany and Zaïane.

As given in Bakhtar, "Local Community Detection in Social Networks", 2022, algorithm 4.
"""

from lcdcore.compiled.arrays import Int32s
from lcdcore.search.search import Search
from lcdcore.trackers import Plan, Previous, Proposal, Tracker
from lcdcore.trackers.thesis.cover import Cover
from lcdcore.trackers.thesis.resting import propose


def _step(search: Search, plan: Plan, seeds: Int32s, previous: Previous) -> Proposal:
    cover = Cover(search, plan)
    for piece in cover.starts(seeds, previous):
        cover.grow(piece)
    return propose(search, plan, previous, cover.candidates())


INCL = Tracker(
    summary="Grows a community from each connected piece of the last ones, so it follows those who leave as well.",
    source="Takaffoli, Rabbany and Zaïane 2013, as in Bakhtar 2022, algorithm 4",
    step=_step,
    algorithm="two-phase-l",
    resumes=True,
    single=False,
)
