"""Compares what a cache holds with what it could hold."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgebed.core.policy_view import Cache
from edgebed.model.catalog import Catalog, Ints
from edgebed.placement.anticipate.shortlist import Shortlist, Vector

MARGIN = 1.1  # by which a title must beat one that is held, against swapping back and forth on noise


class Stock(NamedTuple):
    titles: Ints
    """The least valuable of the titles held, the least first."""
    densities: list[float]
    """Their value per byte."""
    held_bytes: list[int]
    seats: NDArray[np.int32]
    """Of all the titles that are held whole."""
    free_bytes: int

    def values(self, catalog: Catalog) -> dict[int, float]:
        return dict(zip(self.titles.tolist(), (catalog.sizes[self.titles] * self.densities).tolist(), strict=True))


def take_stock(cache: Cache, catalog: Catalog, shortlist: Shortlist, densities: Vector, count: int) -> Stock:
    chunks = cache.holdings.chunks
    titles = np.fromiter(chunks, np.int64, len(chunks))
    if catalog.full_chunk_bytes < catalog.chunk_size:
        held_bytes = catalog.sizes[titles]
        seats = whole = shortlist.seat_of[titles]
    else:
        titles, places = np.unique(titles % len(catalog), return_inverse=True)
        held_bytes = np.bincount(places, np.fromiter(chunks.values(), np.int64, len(chunks))).astype(np.int64)
        seats = shortlist.seat_of[titles]
        whole = seats[held_bytes == catalog.sizes[titles]]
    own = np.where(seats >= 0, densities[seats], 0)
    # The order of a cache's index differs between the simulator and its live mirror, so ties go by title.
    order = np.lexsort((titles, own))[:count]
    free_bytes = cache.capacity_bytes - int(held_bytes.sum())
    return Stock(titles[order], own[order].tolist(), held_bytes[order].tolist(), whole[whole >= 0], free_bytes)


def best_above(values: Vector, floor: float, count: int) -> NDArray[np.intp]:
    """The seats of at most `count` of the values above the floor, the highest first."""
    if count == 0:
        return np.empty(0, np.intp)
    seats = (values > floor).nonzero()[0]
    if len(seats) > count:
        found = values[seats]
        seats = seats[found >= np.partition(found, -count)[-count]]
    return seats[(-values[seats]).argsort(kind="stable")[:count]] if len(seats) > 1 else seats
