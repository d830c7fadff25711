"""Each watch's latest records, as bytes, within one budget."""

_OVERHEAD = 100  # About what Python spends on a record, beyond its bytes.


class History:
    """When the budget is spent, the watches that hold more than an even share lose their oldest records."""

    def __init__(self, budget: int, depth: int) -> None:
        self._budget, self._depth = budget, depth
        self._records: dict[str, list[bytes]] = {}
        self._sizes: dict[str, int] = {}
        self.size = 0

    def of(self, watch: str) -> list[bytes]:
        """Return a watch's records, oldest first."""
        return list(self._records.get(watch, ()))

    def add(self, watch: str, record: bytes) -> None:
        records = self._records.setdefault(watch, [])
        records.append(record)
        self._count(watch, len(record) + _OVERHEAD)
        if len(records) > self._depth:
            self._count(watch, -len(records.pop(0)) - _OVERHEAD)
        if self.size > self._budget:
            self._make_room()

    def forget(self, watch: str) -> None:
        self._records.pop(watch, None)
        self.size -= self._sizes.pop(watch, 0)

    def _count(self, watch: str, size: int) -> None:
        self._sizes[watch] = self._sizes.get(watch, 0) + size
        self.size += size

    def _make_room(self) -> None:
        """Free a quarter of the budget, so that a pass over all watches is rare."""
        target = self._budget * 3 // 4
        share = target // len(self._records)
        for watch, records in self._records.items():
            while self._sizes[watch] > share and len(records) > 1:
                self._count(watch, -len(records.pop(0)) - _OVERHEAD)
        if self.size > target:  # Even one record each is too much.
            for watch in sorted(self._sizes, key=self._sizes.__getitem__, reverse=True):
                self.forget(watch)
                if self.size <= target:
                    break
