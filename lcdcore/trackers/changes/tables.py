"""A small count for each of some nodes, packed into a string for a watch's memory.

An entry is the top 48 bits of the hash of a node's name, then a count of 16. Entries are sorted, and stored as
little-endian bytes in base64. States on a broker hold these strings, so the form may never change.
"""

from binascii import a2b_base64, b2a_base64

import numpy as np

from lcdcore.compiled.arrays import Int64s, UInt64s

LARGEST_COUNT = 2**16 - 1
_COUNT = np.uint64(LARGEST_COUNT)


def pack_counts(hashes: UInt64s, counts: Int64s) -> str:
    entries = hashes & ~_COUNT | np.minimum(counts, LARGEST_COUNT).astype(np.uint64)
    entries.sort()
    return b2a_base64(entries.astype("<u8").tobytes(), newline=False).decode()


def look_up_counts(table: str, hashes: UInt64s, missing: int = 0) -> Int64s:
    if not table:
        return np.full(len(hashes), missing, np.int64)
    entries = np.frombuffer(a2b_base64(table), "<u8")
    keys = hashes & ~_COUNT
    nearest = entries.take(entries.searchsorted(keys), mode="clip")
    return np.where(nearest & ~_COUNT == keys, (nearest & _COUNT).astype(np.int64), missing)
