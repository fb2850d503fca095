"""How often prefetched titles were really asked for, by what was forecast for them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from edgebed.eviction.structures import Counts, compilable
from edgebed.model.catalog import ChunkId

BUCKETS_PER_DOUBLING = 2  # of the forecast
PRIOR_OUTCOMES = 10.0  # how many outcomes a forecast counts for
OUTCOMES_REMEMBERED = 500  # in a bucket
DECAY_PER_OFFER = 0.999  # so a bucket whose prefetches have stopped hitting is tried again now and then
_LOG_DECAY = math.log(DECAY_PER_OFFER)
_BUCKETS = 128  # the middle one is for a forecast of one request


@compilable
class PrefetchOutcomes:
    """A bucket has decayed counts of the prefetches that had about the same forecast."""

    def __init__(self) -> None:
        self._outcomes: Any = np.zeros(_BUCKETS).data
        self._hits: Any = np.zeros(_BUCKETS).data
        self._updated_at_offer = np.zeros(_BUCKETS, np.int64).data
        self._pending = Counts()
        """The bucket of each chunk that was prefetched, and neither asked for nor dropped yet."""
        self.offers = 0

    def hit_chance(self, forecast: float) -> float:
        """The chance that a title with so many expected requests is asked for before it is dropped."""
        bucket, forecast_chance = _bucket(forecast), -math.expm1(-forecast)
        weight = self._decay(bucket)
        hits: float = self._hits[bucket] * weight + PRIOR_OUTCOMES * forecast_chance
        outcomes: float = self._outcomes[bucket] * weight + PRIOR_OUTCOMES
        return hits / outcomes

    def record_prefetch(self, chunk: ChunkId, forecast: float) -> None:
        self._pending[chunk] = _bucket(forecast)

    def record_outcome(self, chunk: ChunkId, hits: int) -> None:
        """1 if it is asked for, and 0 if it is dropped."""
        bucket = self._pending[chunk]
        if bucket:
            self._pending.forget(chunk)
            kept = self._decay(bucket) * (1 - 1 / OUTCOMES_REMEMBERED)
            self._outcomes[bucket] = self._outcomes[bucket] * kept + 1
            self._hits[bucket] = self._hits[bucket] * kept + hits
            self._updated_at_offer[bucket] = self.offers

    def record_hits(self, chunks: Iterable[ChunkId]) -> None:
        for chunk in filter(self._pending.__contains__, chunks):
            self.record_outcome(chunk, 1)

    def _decay(self, bucket: int) -> float:
        return math.exp(_LOG_DECAY * (self.offers - self._updated_at_offer[bucket]))


def _bucket(forecast: float) -> int:
    bucket = _BUCKETS // 2 + int(BUCKETS_PER_DOUBLING * math.log2(forecast))
    return bucket if 0 < bucket < _BUCKETS else 1 if forecast < 1 else _BUCKETS - 1
