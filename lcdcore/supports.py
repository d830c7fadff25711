"""Keeps the supports in step as edges come and go.

An edge u-v changes four copies of a support for each triangle: one in the row of u, one in that of v, and two in
the row of the third corner. The first two rows are at hand. The third is a cache miss, so those two changes are
written down as a debt, and debts are paid many at a time, with their rows fetched side by side.
"""

from lcdcore.adjacency import SCAN_LIMIT, Adjacency, find_edge, row
from lcdcore.jit import inlined, kernel
from lcdcore.machine import LANES, lowest_bit, matches, prefetch
from lcdcore.rows import Ledger


@inlined
def prefetch_row(g: Adjacency, node: int) -> None:
    start, length = g.nodes[node].start, g.nodes[node].length
    prefetch(g.neighbor, start)
    prefetch(g.neighbor, start + LANES)
    prefetch(g.neighbor, start + 2 * LANES - 1)
    prefetch(g.support, start)
    prefetch(g.support, start + length)


@kernel
def pay_debts(g: Adjacency, ledger: Ledger) -> None:
    """Make all supports exact. A debt to an edge that has since gone is void."""
    totals = g.totals[0]
    for i in range(totals.debts):
        prefetch(g.nodes, ledger.debts[i].third)
    for i in range(totals.debts):
        prefetch_row(g, ledger.debts[i].third)
    for i in range(totals.debts):
        debt = ledger.debts[i]
        ledger.changed[debt.third] = 1
        for end in (debt.u, debt.v):
            slot = find_edge(g, debt.third, end)
            if slot >= 0:
                g.support[slot] += debt.step
    totals.debts = totals.voided = 0


@inlined
def shift_supports(g: Adjacency, ledger: Ledger, u: int, v: int, step: int) -> int:
    """Add `step` to the other two sides of each triangle that u-v makes or breaks, and return how many there are.

    The edge itself is in neither row at the time.
    """
    totals = g.totals[0]
    # An edge that comes back must not be paid what was owed to it before it went. `voided` is a filter of those gone.
    mark = 1 << ((u + v) & 63)
    if (step > 0 and totals.voided & mark) or totals.debts + SCAN_LIMIT >= len(ledger.debts):
        pay_debts(g, ledger)
    if step < 0:
        totals.voided |= mark
    if g.nodes[u].degree > g.nodes[v].degree:
        u, v = v, u
    if g.nodes[v].degree > SCAN_LIMIT:
        triangles = _shift_at_hub(g, ledger, u, v, step)
    else:
        triangles = _shift_by_scan(g, ledger, u, v, step)
    totals.triangles += step * triangles
    return triangles


@inlined
def _shift_by_scan(g: Adjacency, ledger: Ledger, u: int, v: int, step: int) -> int:
    """No branch depends on whether a neighbour is shared, since the processor could not predict it."""
    first = debts = g.totals[0].debts
    start, degree = g.nodes[v].start, g.nodes[v].degree
    for base in range(start, start + degree, 2 * LANES):
        within = (1 << min(start + degree - base, 2 * LANES)) - 1
        for near in row(g, u):
            third = g.neighbor[near]
            bits = (matches(g.neighbor, base, third) | matches(g.neighbor, base + LANES, third) << LANES) & within
            debt = ledger.debts[debts]
            debt.third, debt.near, debt.far = third, near, base + lowest_bit(bits)
            debts += bits != 0
    for i in range(first, debts):
        debt = ledger.debts[i]
        g.support[debt.near] += step
        g.support[debt.far] += step
        debt.u, debt.v, debt.step = u, v, step
    g.totals[0].debts = debts
    return int(debts - first)


@kernel
def _shift_at_hub(g: Adjacency, ledger: Ledger, u: int, v: int, step: int) -> int:
    triangles = 0
    for near in row(g, u):
        third = g.neighbor[near]
        far = find_edge(g, v, third)
        if far >= 0:
            g.support[near] += step
            g.support[far] += step
            g.support[find_edge(g, third, u)] += step
            g.support[find_edge(g, third, v)] += step
            ledger.changed[third] = 1
            triangles += 1
    return triangles
