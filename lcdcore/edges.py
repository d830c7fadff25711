"""Inserts, deletes and expiry, with the supports kept exact as they happen."""

from typing import NamedTuple

import numpy as np

from lcdcore.adjacency import FRACTION_UNIT, Adjacency, clamped, find_tie, signed_weight
from lcdcore.arrays import Bytes, Floats, Int32s, Int64s, Records, wide
from lcdcore.events import DELETE, DELETE_NODE, INSERT
from lcdcore.jit import inlined, kernel
from lcdcore.machine import prefetch
from lcdcore.rows import Ledger, add_slot, make_room, remove_slot
from lcdcore.supports import pay_debts, prefetch_row, shift_supports

OUTCOMES = ("inserted", "repeated", "deleted", "node_deleted", "absent", "self_loop", "expired")
_INSERTED, _REPEATED, _DELETED, _NODE_DELETED, _ABSENT, _SELF_LOOP, _EXPIRED = range(len(OUTCOMES))

_LOOKAHEAD = 6
_LARGEST = float(np.finfo(np.float64).max)


class Numbered(NamedTuple):
    """Events whose names have been turned into node numbers."""

    op: Bytes
    src: Int32s
    dst: Int32s
    weight: Floats
    due: Int64s
    """The window at whose close each insert expires. Empty if edges never expire."""


@inlined
def _add_exactly(total: Records, value: float, sign: int) -> None:
    whole = int(value)
    fraction = total.fraction + sign * int((value - whole) * FRACTION_UNIT)
    total.whole += sign * (whole - 1) + (fraction >> 62)
    total.fraction = fraction & (FRACTION_UNIT - 1)


@inlined
def count_weight(g: Adjacency, node: int, weight: float, sign: int) -> None:
    """Enter a tie's weight into a node's strength and the graph's volume (sign 1), or take it out (sign -1)."""
    if weight > 0 and weight != 1:
        g.nodes[node].weighted += sign
        _add_exactly(g.excess[node], clamped(weight), sign)
        _add_exactly(g.excess[-1], clamped(weight), sign)


@inlined
def _note_change(g: Adjacency, ledger: Ledger, u: int, v: int, weight: float, sign: int) -> None:
    count_weight(g, u, weight, sign)
    count_weight(g, v, weight, sign)
    ledger.changed[u] = ledger.changed[v] = 1
    g.totals[0].edges += sign
    g.totals[0].positive_edges += sign if weight > 0 else 0
    g.totals[0].version += 1


@kernel
def _link(g: Adjacency, ledger: Ledger, u: int, v: int, weight: float, due: int, born: int) -> None:
    """Add a tie between two nodes whose rows have room. Here and below, u < v."""
    support = shift_supports(g, ledger, u, v, wide(1)) if weight > 0 else 0
    for node, other, lifetime in ((u, v, due), (v, u, born)):
        slot = add_slot(g, ledger, node, other, weight > 0)
        g.support[slot] = support
        if len(g.weights):
            g.weights[slot] = weight
        if len(ledger.lifetime):
            ledger.lifetime[slot] = lifetime
    _note_change(g, ledger, u, v, weight, wide(1))


@kernel
def _unlink(g: Adjacency, ledger: Ledger, u: int, v: int, slot: int) -> None:
    """Remove the tie that is at `slot` in the row of u."""
    weight = signed_weight(g, slot)
    for node, at in ((u, slot), (v, find_tie(g, v, u))):
        remove_slot(g, ledger, node, at)
    if weight > 0:
        shift_supports(g, ledger, u, v, wide(-1))
    _note_change(g, ledger, u, v, weight, wide(-1))


@kernel
def _reweigh(g: Adjacency, ledger: Ledger, u: int, v: int, slot: int, weight: float) -> None:
    former = g.weights[slot]
    back = find_tie(g, v, u)
    if (former > 0) == (weight > 0):
        _note_change(g, ledger, u, v, former, wide(-1))
        g.weights[slot] = g.weights[back] = weight
        _note_change(g, ledger, u, v, weight, wide(1))
    else:
        due, born = (ledger.lifetime[slot], ledger.lifetime[back]) if len(ledger.lifetime) else (0, 0)
        _unlink(g, ledger, u, v, slot)
        _link(g, ledger, u, v, weight, due, born)


@inlined
def _summed(weight: float, term: float) -> float:
    """Add to a weight. What is left when terms cancel is rounding error, and must not pass for a tie."""
    total = min(max(weight + term, -_LARGEST), _LARGEST)
    return 0.0 if abs(total) < abs(term) * 2.0**-44 else total


@inlined
def _queue_expiry(g: Adjacency, ledger: Ledger, u: int, v: int, weight: float, due: int) -> None:
    entry = ledger.expiries[g.totals[0].expiry_tail]
    entry.u, entry.v, entry.weight, entry.due = u, v, weight, due
    g.totals[0].expiry_tail += 1


@inlined
def _insert(g: Adjacency, ledger: Ledger, u: int, v: int, weight: float, due: int, summing: bool) -> bool:
    """Return False, with the graph as it was, if the arena is too full."""
    expiring = len(ledger.lifetime) > 0
    slot = find_tie(g, u, v)
    if slot < 0:
        if not (make_room(g, ledger, u) and make_room(g, ledger, v)):
            return False
        _link(g, ledger, u, v, weight, due, g.totals[0].expiry_base + g.totals[0].expiry_tail)
        if expiring:
            _queue_expiry(g, ledger, u, v, weight, due)
        ledger.outcomes[_INSERTED] += 1
        return True
    if expiring and (summing or ledger.lifetime[slot] != due):
        ledger.lifetime[slot] = due
        _queue_expiry(g, ledger, u, v, weight, due)
    weight = _summed(signed_weight(g, slot), weight) if summing else weight
    if weight != signed_weight(g, slot):
        _reweigh(g, ledger, u, v, slot, weight)
    ledger.outcomes[_REPEATED] += 1
    return True


@inlined
def _delete(g: Adjacency, ledger: Ledger, u: int, v: int) -> None:
    slot = find_tie(g, u, v)
    if slot >= 0:
        _unlink(g, ledger, u, v, slot)
    ledger.outcomes[_DELETED if slot >= 0 else _ABSENT] += 1


@inlined
def _delete_node(g: Adjacency, ledger: Ledger, node: int) -> None:
    header = g.nodes[node]
    ledger.outcomes[_NODE_DELETED if header.length else _ABSENT] += 1
    while header.length:
        other = wide(g.neighbor[header.start + header.length - 1])
        u, v = min(node, other), max(node, other)
        _unlink(g, ledger, u, v, find_tie(g, u, v))


@kernel
def apply_events(g: Adjacency, ledger: Ledger, events: Numbered, first: int, summing: bool) -> int:
    """Apply the events from `first` on. Return how many are done: all, unless the arena is too full for the next."""
    count = len(events.op)
    for i in range(first, count):
        # On a large graph the time goes in waiting for memory, so headers and then rows are asked for early.
        if i + 2 * _LOOKAHEAD < count:
            for ends in (events.src, events.dst):
                prefetch(g.nodes, ends[i + 2 * _LOOKAHEAD])
                prefetch_row(g, max(ends[i + _LOOKAHEAD], 0))
        op = events.op[i]
        u, v = wide(min(events.src[i], events.dst[i])), wide(max(events.src[i], events.dst[i]))
        if op <= DELETE and u == v:
            ledger.outcomes[_SELF_LOOP] += 1
        elif op == INSERT:
            if not _insert(g, ledger, u, v, events.weight[i], events.due[i] if len(events.due) else 0, summing):
                pay_debts(g, ledger)
                return i
        elif op == DELETE:
            _delete(g, ledger, u, v)
        elif op == DELETE_NODE:
            _delete_node(g, ledger, wide(events.src[i]))
    pay_debts(g, ledger)
    return count


@kernel
def expire(g: Adjacency, ledger: Ledger, window: int, summing: bool) -> None:
    """Undo the inserts that fall due up to the close of `window`."""
    totals = g.totals[0]
    while totals.expiry_head < totals.expiry_tail and ledger.expiries[totals.expiry_head].due <= window:
        entry = ledger.expiries[totals.expiry_head]
        serial = totals.expiry_base + totals.expiry_head
        totals.expiry_head += 1
        u, v = wide(entry.u), wide(entry.v)
        slot = find_tie(g, u, v)
        if slot < 0:
            continue
        if ledger.lifetime[slot] <= entry.due:
            _unlink(g, ledger, u, v, slot)
            ledger.outcomes[_EXPIRED] += 1
        elif summing and serial >= ledger.lifetime[find_tie(g, v, u)]:  # An older one went with a deleted tie.
            _reweigh(g, ledger, u, v, slot, _summed(g.weights[slot], -entry.weight))
    pay_debts(g, ledger)
