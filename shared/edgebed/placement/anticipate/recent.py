"""The last few numbers of each region."""

from typing import Any

import numpy as np

from edgebed.eviction.structures import compilable
from edgebed.kernels import compiled_as

ABSENT = -1


@compilable
class Recent:
    def __init__(self, regions: int, length: int) -> None:
        self._numbers: Any = np.full(regions * length, ABSENT, np.int64).data
        self._pushed: Any = np.zeros(regions, np.int64).data
        self._length = length

    def push(self, region: int, number: int) -> int:
        """Returns the one that it takes the place of."""
        cell = region * self._length + self._pushed[region] % self._length
        oldest: int = self._numbers[cell]
        self._numbers[cell] = number
        self._pushed[region] += 1
        return oldest

    def length_in(self, region: int) -> int:
        length: int = min(self._pushed[region], self._length)
        return length

    def _count_in_a_loop(self, region: int, number: int) -> int:
        count = 0
        for cell in range(region * self._length, (region + 1) * self._length):
            count += self._numbers[cell] == number
        return count

    @compiled_as(_count_in_a_loop)
    def count(self, region: int, number: int) -> int:
        count: int = self._numbers[region * self._length : (region + 1) * self._length].tolist().count(number)
        return count
