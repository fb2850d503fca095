"""What each chunk in a cache is worth for each byte, and which are worth least."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from edgebed.eviction.structures import Counts, Ranking, compilable
from edgebed.kernels import compiled_as, interpreted
from edgebed.model.catalog import Catalog, ChunkId, Floats, Ints
from edgebed.placement.anticipate.demand import ByTitle, FileDemand
from edgebed.placement.anticipate.reuse_model import ReuseModel

_HELD_PER_REQUEST = 32  # rates are worked out anew after one request, and one more for so many held chunks
_FEWEST_RANKED, _HELD_PER_RANKED = 10, 64


@compilable
class HeldChunks:
    """A chunk's rate of requests is the higher of what its own suggest, and what follows from its title's share.

    The least worth are ranked now and then, and kept in order in between. A key is a worth negated, so that they
    leave the ranking at its end. Of equals, a title's last chunk goes first.
    """

    def __init__(self, catalog: Catalog, capacity_bytes: int, reuse: ReuseModel, demand: FileDemand) -> None:
        self._catalog, self._title_count, self._reuse, self._demand = catalog, len(catalog), reuse, demand
        self._expected, self._other_requests = ByTitle(len(catalog)), 1.0
        self.places, self.count = Counts(), 0
        """Places count from 1."""
        # Only a video has several chunks that are not full, so only with videos can these be outgrown.
        most = min(int(catalog.chunk_counts.sum()), capacity_bytes // max(catalog.full_chunk_bytes, 1) + len(catalog))
        self._use(np.zeros((4, most), np.int64), np.zeros((4, most)))
        self._ranking, self._is_ranked, self._rate_at = Ranking(), False, 0
        self._lowest_key = 0.0
        """Nothing that is left out of the ranking has a higher one."""

    def add(self, chunk: ChunkId) -> None:
        place = self.count
        if place == len(self._numbers):
            self._grow()
        self.places[chunk] = self.count = place + 1
        self._numbers[place] = self._catalog.index_of(chunk) * self._title_count + self._catalog.title_of(chunk)
        self._titles[place], self._scales[place] = self._demand.forecast_title(chunk), -self._demand.scale(chunk)
        self._keys[place] = -math.inf
        self.refresh(chunk)

    def remove(self, chunk: ChunkId) -> None:
        place = self.places[chunk] - 1
        self._unrank(place)
        last = self.count = self.count - 1
        self.places[self._chunk(self._numbers[last])] = place + 1
        self.places.forget(chunk)
        self._numbers[place], self._titles[place] = self._numbers[last], self._titles[last]
        self._asked_at[place], self._levels[place] = self._asked_at[last], self._levels[last]
        self._least_rates[place], self._rates[place] = self._least_rates[last], self._rates[last]
        self._scales[place], self._keys[place] = self._scales[last], self._keys[last]

    def asked(self, chunk: ChunkId) -> None:
        """Held or not. Whoever was expected to ask for it has now done so."""
        self._expected.numbers[self._demand.forecast_title(chunk)] = 0.0
        if self._reuse.now >= self._rate_at:
            self._is_ranked = False

    def refresh(self, chunk: ChunkId) -> None:
        place = self.places[chunk] - 1
        self._unrank(place)
        asked_at = self._asked_at[place] = self._reuse.asked_at[chunk]
        level = self._levels[place] = self._reuse.level_at(asked_at)
        least_rate = self._least_rates[place] = self._demand.least_rate(chunk)
        self._rates[place] = self._rate(level, asked_at, least_rate)
        if self._is_ranked:
            key = self._keys[place] = self._key(place)
            if key > self._lowest_key:
                self._ranking.add(key, self._numbers[place])

    def is_rated_anew_after(self, requests: int) -> bool:
        return self._reuse.now + requests >= self._rate_at

    def refresh_all(self, chunks: Sequence[ChunkId], titles: Ints, levels: Ints) -> None:
        """`asked` and `refresh` for the latest requests, if they were for files and all is rated anew after them."""
        places, now = np.fromiter(map(self.places.__getitem__, chunks), np.int64, len(chunks)) - 1, self._reuse.now
        self._asked_at.obj[places], self._levels.obj[places] = np.arange(now - len(chunks), now) + 1, levels
        self._expected.numbers.obj[titles] = 0.0
        self._is_ranked = False

    def take_shares(self, titles: Ints, shares: Floats) -> None:
        self._demand.take_shares(titles, shares)
        self._note_all_least_rates()
        self._is_ranked, self._rate_at = False, 0

    def take_forecast(self, titles: Ints, expected: Floats, other_requests: float) -> None:
        self._expected.replace(titles, expected)
        self._is_ranked, self._other_requests = False, float(other_requests)

    def expected(self, title: int) -> float:
        requests: float = self._expected.numbers[title]
        return requests

    def worth_of(self, chunk: ChunkId) -> float:
        """Of one that is not held."""
        asked_at = self._reuse.asked_at[chunk]
        rate = self._rate(self._reuse.level_at(asked_at), asked_at, self._demand.least_rate(chunk))
        expected: float = self._expected.numbers[self._demand.forecast_title(chunk)]
        return (rate * self._other_requests + expected) * self._demand.scale(chunk)

    def least(self, rank: int) -> tuple[float, ChunkId]:
        """The worth and the chunk that so many others are below, which must be fewer than `count`."""
        if not self._is_ranked or rank >= len(self._ranking):
            self._rank(_FEWEST_RANKED + self.count // _HELD_PER_RANKED + 4 * rank)
        place = len(self._ranking) - 1 - rank
        return -self._ranking.key_at(place), self._chunk(self._ranking[place])

    def _rank(self, count: int) -> None:
        if self._reuse.now >= self._rate_at:
            self._rate_all()
            self._rate_at = self._reuse.now + 1 + self.count // _HELD_PER_REQUEST
        self._key_all()
        self._ranking.start_with_highest(count, self._keys, self._numbers, self.count)
        self._is_ranked, self._lowest_key = True, self._ranking.key_at(0) if count < self.count else -math.inf

    def _unrank(self, place: int) -> None:
        if self._is_ranked and self._keys[place] >= self._lowest_key:
            self._ranking.remove(self._keys[place], self._numbers[place])

    def _rate(self, level: int, asked_at: int, least_rate: float) -> float:
        if self._demand.fades:
            least_rate *= math.exp(-least_rate * (self._reuse.now - asked_at))
        return max(self._demand.reuse_weight * self._reuse.worth_of(level, asked_at), least_rate)

    def _note_each_least_rate(self) -> None:
        for place in range(self.count):
            self._least_rates[place] = self._demand.least_rate(self._chunk(self._numbers[place]))

    @compiled_as(_note_each_least_rate)
    def _note_all_least_rates(self) -> None:
        self._least_rates.obj[: self.count] = self._demand.least_rates(self._numbers.obj[: self.count])

    def _rate_each(self) -> None:
        for place in range(self.count):
            self._rates[place] = self._rate(self._levels[place], self._asked_at[place], self._least_rates[place])

    @compiled_as(_rate_each)
    def _rate_all(self) -> None:
        held = slice(self.count)
        asked_at, least_rates = self._asked_at.obj[held], self._least_rates.obj[held]
        if self._demand.fades:
            least_rates = least_rates * np.exp(-least_rates * (self._reuse.now - asked_at))
        own_rates = self._demand.reuse_weight * self._reuse.worths_of(self._levels.obj[held], asked_at)
        np.maximum(own_rates, least_rates, out=self._rates.obj[held])

    def _key(self, place: int) -> float:
        requests = self._rates[place] * self._other_requests + self._expected.numbers[self._titles[place]]
        key: float = requests * self._scales[place]
        return key

    def _key_each(self) -> None:
        for place in range(self.count):
            self._keys[place] = self._key(place)

    @compiled_as(_key_each)
    def _key_all(self) -> None:
        held = slice(self.count)
        requests = self._expected.numbers.obj.take(self._titles.obj[held])
        requests += self._rates.obj[held] * self._other_requests
        np.multiply(requests, self._scales.obj[held], out=self._keys.obj[held])

    def _chunk(self, number: int) -> ChunkId:
        if number < self._title_count:
            return number
        return self._catalog.chunk_of(number % self._title_count, number // self._title_count)

    @interpreted
    def _grow(self) -> None:
        self._use(np.tile(self._whole_numbers, 2), np.tile(self._fractions, 2))

    def _use(self, whole_numbers: Any, fractions: Any) -> None:
        """Each row is by place. A chunk's number is that in a plain catalogue, so that ties fall alike in any."""
        self._whole_numbers, self._fractions = whole_numbers, fractions
        self._numbers, self._titles, self._asked_at, self._levels = (row.data for row in whole_numbers)
        self._least_rates, self._rates, self._scales, self._keys = (row.data for row in fractions)
