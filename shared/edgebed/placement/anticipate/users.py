"""What each user has asked for lately, in a fixed amount of memory."""

import math
from typing import Any

import numpy as np

from edgebed.eviction.structures import compilable
from edgebed.model.catalog import stable_hash
from edgebed.placement.anticipate.next_titles import Wholes

# Tuned on the warm-up parts of the traces in docs/explanation/anticipate.md; the optimum is flat around each value.
USERS_REMEMBERED, REQUESTS_REMEMBERED = 2**16, 2**19
TITLES_PER_USER = 1024
SESSION_GAP_S = 1800.0
_ROWS_TRIED = 8  # for one user; a newcomer takes the row of whoever among them has been away longest
NOBODY = 0


def key_of(user: str | None) -> int:
    """A number above 0 that stands for the name."""
    return NOBODY if user is None else 1 + (stable_hash(user) >> 2)


@compilable
class Users:
    """A user has a row in a hash table. Their requests are chained, latest first, in a ring of everyone's."""

    def __init__(self) -> None:
        self.requests = 0
        self._keys: Any = np.zeros(USERS_REMEMBERED, np.int64).data
        self._latest: Any = np.zeros(USERS_REMEMBERED, np.int64).data
        self._last_times: Any = np.zeros(USERS_REMEMBERED).data
        self.streaks: Any = np.zeros(USERS_REMEMBERED, np.int64).data
        """These four are by row. A streak is of requests without a long gap."""
        self._titles: Any = np.zeros(REQUESTS_REMEMBERED, np.int32).data
        self._earlier: Any = np.zeros(REQUESTS_REMEMBERED, np.int64).data
        """These two are by request. Requests count from 1."""
        self._path = np.zeros(TITLES_PER_USER, np.int32)
        self._path_cells: Any = self._path.data

    def observe(self, key: int, title: int, time: float) -> int:
        """Returns the user's row."""
        row = self._row_of(key)
        self.streaks[row] = self.streaks[row] + 1 if time - self._last_times[row] < SESSION_GAP_S else 1
        self.requests += 1
        cell = self.requests % len(self._titles)
        self._titles[cell], self._earlier[cell] = title, self._latest[row]
        self._latest[row], self._last_times[row] = self.requests, time
        return row

    def path(self, row: int, most: int, place_of: Any) -> Wholes:
        """The places of those of the user's last titles that have one, in order. The next call overwrites them."""
        titles, earlier, path, length = self._titles, self._earlier, self._path_cells, len(self._titles)
        request, forgotten, start = self._latest[row], max(0, self.requests - length), most
        for _ in range(most):
            if request <= forgotten:
                break
            place = place_of[titles[request % length]]
            if place >= 0:
                start -= 1
                path[start] = place
            request = earlier[request % length]
        return self._path[start:most]

    def _row_of(self, key: int) -> int:
        oldest = key % len(self._keys)
        for tried in range(_ROWS_TRIED):
            row = (key + tried) % len(self._keys)
            if self._keys[row] == key:
                return row
            if self._latest[row] < self._latest[oldest]:
                oldest = row
        self._keys[oldest], self._latest[oldest], self._last_times[oldest] = key, 0, -math.inf
        return oldest
