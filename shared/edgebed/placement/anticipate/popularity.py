"""Each title's share of all regions' requests."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgebed.eviction.structures import compilable
from edgebed.kernels import interpreted
from edgebed.model.catalog import Ints
from edgebed.placement.anticipate.recent import Recent
from edgebed.placement.anticipate.shortlist import Vector

HALF_LIVES = (512, 4096, 32_768)  # requests
WEIGHTS = (0.3, 0.4, 0.3)
MOST_UNCOUNTED = 64  # requests
BURST = 48  # requests in a region


@compilable
class Popularity:
    def __init__(self, places: int, regions: int) -> None:
        self._counts = np.zeros((len(HALF_LIVES), places + 1))
        self._new_counts: Any = np.zeros(places + 1).data
        """The last column of these two is for repeats."""
        self._latest = Recent(regions, BURST)
        self._shares, self._order = np.zeros(places, np.float32), np.zeros(places, np.int64)
        self._counted = self._uncounted = self._stale_by = self._wanted = 0
        self._repeats = 0.0

    def observe(self, place: int, region: int) -> None:
        """A repeat within a burst is not counted: a cache that dropped the title loses only the burst's first."""
        self._new_counts[len(self._shares) if self._latest.count(region, place) else place] += 1
        self._uncounted += 1
        self._latest.push(region, place)

    def observe_all(self, places: NDArray[np.int32], regions: NDArray[np.int64]) -> None:
        """As `observe`, but that a burst ends with these requests."""
        by_region = regions.astype(np.int16).argsort(kind="stable")
        # Sorted, these have each region's requests for a place side by side, and tell how far apart they came.
        spacing = len(places) + BURST + 1
        keys = (regions * len(self._shares) + places).take(by_region) * spacing + np.arange(len(places))
        keys.sort()
        counted = (keys // spacing) % len(self._shares)
        counted[1:][np.diff(keys) <= BURST] = len(self._shares)
        np.add.at(self._new_counts.obj, counted, 1.0)
        self._uncounted += len(counted)

    def forget(self, places: Ints | int) -> None:
        self._counts[:, places] = self._shares[places] = 0

    def chance_of(self, place: int, region: int) -> float:
        """That the region's next request is for this title, by its share or as a repeat."""
        as_repeat = self._latest.count(region, place) / max(self._latest.length_in(region), 1)
        shares = self.recent_shares()
        return float(shares[place]) + self._repeats * as_repeat

    def recent_shares(self) -> Vector:
        """May leave out the latest few requests, which saves most of the work."""
        return self.shares() if self._uncounted > self._stale_by else self._shares

    def shares(self) -> Vector:
        if self._uncounted:
            self._count()
        return self._shares

    def highest(self, count: int) -> Ints:
        """At most so many places that have a share, the highest first."""
        self._wanted = count
        self._order_highest()
        return self._order[: self._wanted]

    def highest_with_ties(self, count: int) -> Ints:
        """As `highest`, but in no order, and with all that tie with the last."""
        shares = self.shares()
        return np.flatnonzero((shares >= np.partition(shares, -count)[-count]) & (shares > 0))

    def rising(self) -> Ints:
        """All places, the least popular first."""
        self._order_all()
        return self._order

    @interpreted
    def _count(self) -> None:
        counts, new_counts = self._counts, self._new_counts.obj
        self._counted += self._uncounted
        self._stale_by = min(MOST_UNCOUNTED, self._counted // 16)
        counts *= (0.5 ** (self._uncounted / np.array(HALF_LIVES)))[:, None]
        counts += new_counts
        counts[counts < 1e-20] = 0  # denormal numbers are slow
        new_counts[:], self._uncounted = 0, 0
        self._shares[:] = np.einsum("h,hs->s", WEIGHTS / counts.sum(axis=1), counts[:, :-1])
        self._repeats = max(0.0, 1 - float(self._shares.sum()))

    @interpreted
    def _order_highest(self) -> None:
        places = self.highest_with_ties(self._wanted)
        places = places.take((-self._shares.take(places)).argsort(kind="stable")[: self._wanted])
        self._order[: len(places)], self._wanted = places, len(places)

    @interpreted
    def _order_all(self) -> None:
        self._order[:] = self.shares().argsort(kind="stable")
