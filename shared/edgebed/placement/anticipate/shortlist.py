"""The bounded set of titles that the planner keeps statistics for."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from edgebed.model.catalog import Ints

Vector: TypeAlias = NDArray[np.float32]
"""One number for each seat."""

_FREED_AT_ONCE = 1 / 16


class Shortlist:
    """Gives each requested title a seat. All arrays are by seat, so no work depends on the catalogue's size."""

    def __init__(self, titles: int, seats: int) -> None:
        self.size = seats
        self.seat_of = np.full(titles, -1, np.int32)
        self.titles = np.zeros(seats, np.int64)
        self._free = list(range(seats - 1, -1, -1))

    def __len__(self) -> int:
        return self.size - len(self._free)

    def add(self, title: int) -> int:
        seat = self.seat_of[title] = self._free.pop()
        self.titles[seat] = title
        return seat

    def best(self, values: Vector, floor: float, count: int) -> dict[int, float]:
        """At most `count` titles whose values are above the floor, the highest first."""
        seats = (values > floor).nonzero()[0]
        found = values.take(seats)
        if len(seats) > 4 * count:
            is_kept = found >= np.partition(found, -count)[-count]
            seats, found = seats[is_kept], found[is_kept]
        order = (-found).argsort(kind="stable")[:count]
        return dict(zip(self.titles.take(seats.take(order)).tolist(), found.take(order).tolist(), strict=True))

    def split(self, values: Vector, held: Ints, floor: float, count: int) -> tuple[dict[int, float], dict[int, float]]:
        """Of the titles whose values are above the floor: those whose first chunk is held, and the best others.

        It overwrites `values`.
        """
        seats = self.seat_of.take(held[held < len(self.seat_of)])
        seats = seats[(seats >= 0) & (values.take(seats) > floor)]
        of_held = dict(zip(self.titles.take(seats).tolist(), values.take(seats).tolist(), strict=True))
        values[seats] = 0
        return of_held, self.best(values, floor, count)

    def free_weakest(self, strength: Vector) -> NDArray[np.int64]:
        seats = np.argsort(strength, kind="stable")[: max(1, int(self.size * _FREED_AT_ONCE))]
        self.seat_of[self.titles[seats]] = -1
        self._free = seats.tolist()
        return seats
