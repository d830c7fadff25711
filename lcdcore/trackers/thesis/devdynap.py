"""DevDynaP, the tracker that spreads over the graph.

Bakhtar, "Local Community Detection in Social Networks", 2022, algorithms 6 and 7. Its list of removed nodes, CRN,
is the memory's `pending`.
"""

from lcdcore.compiled.arrays import Int32s
from lcdcore.detectors.thesis.agreement import new_counts
from lcdcore.detectors.thesis.alg_p import admit_valid, pruned_nodes
from lcdcore.search.search import Search
from lcdcore.trackers import Plan, Previous, Proposal, Tracker
from lcdcore.trackers.thesis.allowance import Piece
from lcdcore.trackers.thesis.cover import Cover
from lcdcore.trackers.thesis.resting import propose


def _step(search: Search, plan: Plan, seeds: Int32s, previous: Previous) -> Proposal:
    cover = Cover(search, plan)
    removed: set[int] = set()
    for piece in cover.starts(seeds, previous):
        if not cover.holds({*piece.anchors.tolist(), *piece.others.tolist()}):
            removed |= _grow(cover, piece)
    pending = search.numbers(previous.memory.get("pending", []))
    if len(pending):
        _admit(cover, pending)
    for position, node in enumerate(pending.tolist()):
        if not cover.holds({node}) and not cover.must_stop():
            removed |= _grow(cover, Piece(pending[position : position + 1], pending[:0], False))
    cover.allowance.truncated |= len(removed) > plan.method.max_size
    names = search.graph.names_of(cover.in_order(removed)[: plan.method.max_size])
    return propose(search, plan, previous, cover.candidates(), names)


def _grow(cover: Cover, piece: Piece) -> set[int]:
    """Add the community of a piece, and return the nodes that the detector took out."""
    if not cover.grow(piece):
        return set()
    if cover.plan.method.algorithm in ("alg-p", "alg-sp"):
        return set(pruned_nodes(cover.search.workspace).tolist())
    return set(piece.others.tolist()) - cover.parts[-1]


def _admit(cover: Cover, pending: Int32s) -> None:
    """Step 2: each community takes the pending nodes that fit it."""
    search, allowance = cover.search, cover.allowance
    for part in cover.parts:
        if cover.must_stop():
            return
        # Room is set aside for each newcomer, even one that another community holds already.
        if search.load(cover.in_order(part), None, len(part) + cover.room, allowance.work):
            admit_valid(search.graph.arrays, search.workspace, new_counts(cover.plan.method.detector.signed), pending)
            cover.extend(part, set(search.found().members[len(part) :].tolist()))
        allowance.charge()


DEVDYNAP = Tracker(
    summary="Like incl, and the nodes that a community sheds start new ones, so it spreads over the graph.",
    source="Bakhtar 2022, algorithms 6 and 7",
    step=_step,
    algorithm="alg-p",
    resumes=True,
    single=False,
)
