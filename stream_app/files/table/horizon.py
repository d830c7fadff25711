"""The latest time that a table may hold.

The limit is there to stop a stray time, which would close every window and expire every edge. But many data sets count
from an origin of their own, and read as times since 1970 they may pass today's date with no break.
"""

import numpy as np

from lcdcore.compiled.arrays import Int64s
from stream_app.wire.units import LATEST_MS


class Horizon:
    def __init__(self, latest: int) -> None:
        self.latest = min(latest, LATEST_MS)
        self._ends: Int64s = np.zeros(0, np.int64)
        self._longest_steps: Int64s = np.zeros(0, np.int64)

    def follow(self, times: Int64s) -> bool:
        """Take the next rows' times, and return whether the limit has moved.

        If they cross it in an ordinary step, it moves on by the span of the table so far. A step is ordinary up to
        twice the second longest, since the longest may itself lead from a stray.
        """
        times, former, done = np.sort(times[times <= LATEST_MS]), self.latest, 0
        while True:
            within = int(times.searchsorted(self.latest, "right"))
            self._note(times[done:within])
            if within == len(times) or len(self._longest_steps) < 2:
                break
            first, last = self._ends.tolist()
            if times[within] - last > 2 * self._longest_steps[0]:
                break
            self.latest, done = min(max(2 * last - first, int(times[within])), LATEST_MS), within
        return self.latest > former

    def _note(self, times: Int64s) -> None:
        if len(times):
            first, last = self._ends.tolist() or [times[0], times[0]]
            steps = np.diff(times[times > last], prepend=last)
            self._longest_steps = np.sort(np.concatenate((self._longest_steps, steps[steps > 0])))[-2:]
            self._ends = np.array([min(first, times[0]), max(last, times[-1])])
