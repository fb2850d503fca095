"""The bounded set of titles that the planner keeps statistics for."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from edgebed.eviction.structures import compilable
from edgebed.kernels import Kernel, compiled_as
from edgebed.model.catalog import Floats, Ints

Vector: TypeAlias = NDArray[np.float32]
"""One number for each place."""

DISPLACED_SHARE = 0.8  # the cache also weighs a title's own requests, so one of less value can still win


@compilable
class Shortlist:
    """Gives each requested title a place. All arrays are by place, so no work depends on the catalogue's size."""

    def __init__(self, titles: int, places: int) -> None:
        self.size = self._free_count = places
        self.place_of = np.full(titles, -1, np.int32)
        self.places: Any = self.place_of.data
        """The same, but faster to index one at a time."""
        self.titles, self._free = np.zeros(places, np.int64), np.arange(places - 1, -1, -1)

    def __len__(self) -> int:
        return self.size - self._free_count

    def add(self, title: int) -> int:
        self._free_count -= 1
        place = self.places[title] = int(self._free[self._free_count])
        self.titles[place] = title
        return place

    def free(self, place: int) -> None:
        self.places[self.titles[place]], self._free[self._free_count] = -1, place
        self._free_count += 1

    def add_all(self, titles: Ints, shares: Vector) -> Ints:
        """Instead of `add`: those without a place get the least popular others', which it returns."""
        known = self.place_of.take(titles)
        new, shares = np.unique(titles[known < 0]), shares.copy()
        shares[self.place_of.take(self.titles) != np.arange(self.size)] = -1  # not taken yet
        shares[known[known >= 0]] = np.inf
        highest = np.partition(shares, len(new) - 1)[len(new) - 1]
        places = np.concatenate([np.flatnonzero(shares < highest), np.flatnonzero(shares == highest)])[: len(new)]
        self.place_of[self.titles.take(places[shares.take(places) >= 0])] = -1
        self.place_of[new], self.titles[places] = places, new
        return places

    def split(self, values: Vector, held: Ints, floor: float, count: int) -> tuple[Ints, Floats, int]:
        """The titles whose first chunk is held, then at most `count` others, the highest first. It overwrites `values`.

        Another must pass the floor, and most of the least value of a held title, which it would displace. It also
        returns their values, and how many are held.
        """
        return _split(values, self.place_of, self.titles, held, floor, count)


@Kernel
def _split(
    values: Vector, place_of: NDArray[np.int32], titles: Ints, held: Ints, floor: float, count: int
) -> tuple[Ints, Floats, int]:
    chosen, theirs = np.empty(len(held) + count, np.int64), np.empty(len(held) + count, np.float64)
    known, least = _move_held(values, place_of, held, chosen, theirs)
    floor += DISPLACED_SHARE * least
    places = (values > np.float32(floor)).nonzero()[0]
    places = places[place_of[titles[places]] == places]  # a free place still names a title
    others, found = values[places], min(count, len(places))
    for row in range(known, known + found):
        best = others.argmax()
        chosen[row], theirs[row], others[best] = titles[places[best]], others[best], 0
    return chosen[: known + found], theirs[: known + found], known


def _move_held_in_loops(
    values: Vector, place_of: NDArray[np.int32], held: Ints, titles: Ints, theirs: Floats
) -> tuple[int, float]:
    known, least = 0, 0.0
    for title in held:
        place = place_of[title] if title < len(place_of) else -1
        if place >= 0:
            titles[known], theirs[known], values[place] = title, values[place], 0
            least = min(least, theirs[known]) if known else theirs[known]
            known += 1
    return known, least


@compiled_as(_move_held_in_loops)
def _move_held(
    values: Vector, place_of: NDArray[np.int32], held: Ints, titles: Ints, theirs: Floats
) -> tuple[int, float]:
    """Moves the held titles' values to the start of `theirs`. Returns how many they are, and the least."""
    held = held[held < len(place_of)]
    held = held[place_of[held] >= 0]
    known, places = len(held), place_of[held]
    titles[:known], theirs[:known], values[places] = held, values[places], 0
    return known, theirs[:known].min() if known else 0.0
