"""The bounded set of titles that the policy keeps statistics for."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from edgebed.model.catalog import Catalog

Vector: TypeAlias = NDArray[np.float32]
"""One number for each seat."""

_FREED_AT_ONCE = 1 / 16


class Shortlist:
    """Gives each requested title a seat. All arrays are by seat, so no work depends on the catalogue's size."""

    def __init__(self, catalog: Catalog, seats: int, title_bytes: float, *, counts_bytes: bool) -> None:
        self.size = seats
        self.title_bytes = title_bytes
        """The usual size of a title."""
        self.seat_of = np.full(len(catalog), -1, np.int32)
        self.titles = np.zeros(seats, np.int64)
        self.sizes = np.ones(seats, np.float32)
        self.is_taken = np.zeros(seats, np.bool_)
        self._catalog = catalog
        self._counts_bytes = counts_bytes
        self._free = list(range(seats - 1, -1, -1))

    def __len__(self) -> int:
        return self.size - len(self._free)

    @property
    def is_full(self) -> bool:
        return not self._free

    def add(self, title: int) -> int:
        seat = self.seat_of[title] = self._free.pop()
        self.titles[seat], self.sizes[seat], self.is_taken[seat] = title, self._catalog.sizes[title] or 1, True
        return seat

    def per_byte(self, requests: Vector) -> Vector:
        """What a byte of each title is worth. Where bytes count, a request for a title of the usual size is worth 1."""
        return requests * np.float32(1 / self.title_bytes) if self._counts_bytes else requests / self.sizes

    def values(self, seats: NDArray[np.intp] | list[int], densities: Vector) -> dict[int, float]:
        """For a plan: by title, and for the whole of it."""
        if len(seats) == 0:
            return {}
        return dict(zip(self.titles[seats].tolist(), (densities[seats] * self.sizes[seats]).tolist(), strict=True))

    def free_weakest(self, strength: Vector) -> NDArray[np.int64]:
        seats = np.argsort(strength, kind="stable")[: max(1, int(self.size * _FREED_AT_ONCE))]
        self.seat_of[self.titles[seats]] = -1
        self.is_taken[seats] = False
        self._free = seats.tolist()
        return seats
