"""Learns from one cache's own requests how soon a chunk is asked for again.

Time is counted in requests, so that one set of constants suits a day's log and twenty years of ratings.
"""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgebed.eviction.structures import Counts, compilable
from edgebed.kernels import interpreted
from edgebed.model.catalog import ChunkId, Floats, Ints

# Tuned on the warm-up parts of the traces in docs/explanation/anticipate.md; the optimum is flat around each value.
HALF_LIVES = (64, 2048, 65_536)
FEWEST_REMEMBERED, REMEMBERED_PER_HELD = 2**16, 32  # requests
HORIZON_PER_HELD = 12  # requests, for each chunk that the cache holds
PRIOR_COUNT = 0.3
PRIOR_REUSES = 4.0  # how many reuses the pooled guess counts for, in one class at one age
RIDGE = 3.0
LEVELS, LEVELS_PER_CLASS, LEVELS_PER_LOGIT = 193, 12, 16
_TRAINING_ROWS, _TABULATED_ROWS = 16_384, 2**17  # at the most
_LEARNING_GROWTH, _LESSONS_PER_SPAN = 4, 4  # it learns anew when so large a part of what it remembers is new
_FIRST_WEIGHTS = (0.0, 0.2, 0.5, 0.5, 0.0, 0.0, 0.5, 0.0)
_FEATURES = len(_FIRST_WEIGHTS)
_FAST_DECAY, _MEDIUM_DECAY, _SLOW_DECAY = (math.log(0.5) / half_life for half_life in HALF_LIVES)
_CLASSES = LEVELS // LEVELS_PER_CLASS + 1


@compilable
class ReuseModel:
    """A logistic regression gives each request a level: how likely its chunk is to be asked for again soon.

    For each class of levels, a survival table says how such reuse falls with age. A level's worth at an age is the
    best rate of hits that keeping a chunk for some while longer gives.
    """

    def __init__(self, held_chunks: int) -> None:
        self.now = 0
        self.asked_at = Counts()
        """When each chunk was last asked for, or 0 if that is forgotten."""
        span = self._span = max(FEWEST_REMEMBERED, REMEMBERED_PER_HELD * held_chunks)
        self.horizon = HORIZON_PER_HELD * max(held_chunks, 8)
        self._chunks: Any = np.zeros(span, np.int64).data
        self._gaps: Any = np.zeros(span, np.int32).data
        self._levels: Any = np.zeros(span, np.int32).data
        self._counts: Any = np.zeros(span * len(HALF_LIVES), np.float32).data
        self._features: Any = np.zeros(span * _FEATURES, np.float32).data
        """These five are rings with a row for each request. A gap of 0 has not ended yet."""
        self._weights: Any = np.array(_FIRST_WEIGHTS).data
        self._learn_at = 32
        self._age_band_starts = np.array([0, *(2**power for power in range(1, span.bit_length()))])
        self._bands = len(self._age_band_starts)
        self._age_bands: Any = np.arange(self._bands, dtype=np.int32).repeat([*self._age_band_widths()[:-1], 1]).data
        self._oldest = len(self._age_bands) - 1
        self._worths: Any = np.zeros(LEVELS * self._bands).data
        self._learn()

    def asked(self, chunk: ChunkId, share: float, log_size: float) -> None:
        """Takes a request. `share` is the chunk's of all regions' requests."""
        row = self.now % self._span
        level = self._describe(self._features, row, math.log, self._remember(chunk), share, log_size)
        self._levels[row] = min(max(int(level), 1), LEVELS - 1)
        if self.now >= self._learn_at:
            self._learn_at += min(32 + self.now // _LEARNING_GROWTH, self._span // _LESSONS_PER_SPAN)
            self._learn()

    def learns_within(self, requests: int) -> bool:
        return self.now + requests >= self._learn_at

    def asked_all(self, chunks: Sequence[ChunkId], shares: Floats, log_sizes: Floats) -> Ints:
        """As `asked`, for requests within which it does not learn. Returns their levels."""
        rows = np.arange(self.now, self.now + len(chunks)) % self._span
        pasts = np.fromiter(chain.from_iterable(map(self._remember, chunks)), float).reshape(len(chunks), -1).T
        unrounded = self._describe(self._features.obj, rows, np.log, pasts, shares, log_sizes)
        levels: Ints = unrounded.astype(np.int64).clip(1, LEVELS - 1)
        self._levels.obj[rows] = levels
        return levels

    def level_at(self, asked_at: int) -> int:
        """Of a request that is remembered. Level 0 is for chunks that have none, and is worth nothing."""
        return self._levels[(asked_at - 1) % self._span] if asked_at else 0

    def worth_of(self, level: int, asked_at: int) -> float:
        worth: float = self._worths[level * self._bands + self._age_bands[min(self.now - asked_at, self._oldest)]]
        return worth

    def worths_of(self, levels: Ints, asked_at: Ints) -> Floats:
        age_bands = self._age_bands.obj.take(self.now - asked_at, mode="clip")
        worths: Floats = self._worths.obj.take(levels * self._bands + age_bands)
        return worths

    def _remember(self, chunk: ChunkId) -> tuple[float, float, float, float, float]:
        """Gives the chunk's three decayed counts of earlier requests, 1 if it had none, and the gap since the last."""
        span, counts, gaps = self._span, self._counts, self._gaps
        row = self.now % span
        now = self.now = self.now + 1
        if now > span and not gaps[row]:
            self.asked_at.forget(self._chunks[row])
        fast = medium = slow = 0.0
        gap, then = self.horizon, self.asked_at[chunk]
        if then:
            before = (then - 1) % span
            gap = gaps[before] = now - then
            fast = counts[3 * before] * math.exp(gap * _FAST_DECAY)
            medium = counts[3 * before + 1] * math.exp(gap * _MEDIUM_DECAY)
            slow = counts[3 * before + 2] * math.exp(gap * _SLOW_DECAY)
        counts[3 * row], counts[3 * row + 1], counts[3 * row + 2] = fast + 1.0, medium + 1.0, slow + 1.0
        self._chunks[row], gaps[row], self.asked_at[chunk] = chunk, 0, now
        return fast, medium, slow, 0.0 if then else 1.0, gap / self.horizon

    def _describe(self, stored: Any, row: Any, log: Any, past: Any, share: Any, log_size: Any) -> Any:
        """Stores a request's features, and gives its level before rounding. Arrays stand for several requests."""
        fast, medium, slow, is_first, gap = past
        features = (
            1.0,
            log(fast + PRIOR_COUNT),
            log(medium + PRIOR_COUNT),
            log(slow + PRIOR_COUNT),
            is_first,
            log(gap),
            log(share * self.horizon + PRIOR_COUNT),
            log_size,
        )
        logit, weights, start = 0.0, self._weights, row * _FEATURES
        for place in range(_FEATURES):
            stored[start + place] = features[place]
            logit += features[place] * weights[place]
        return logit * LEVELS_PER_LOGIT + LEVELS / 2

    def _age_band_widths(self) -> NDArray[np.int64]:
        return np.diff(self._age_band_starts, append=2 * self._age_band_starts[-1])

    @interpreted
    def _learn(self) -> None:
        filled = min(self.now, self._span)
        rows = slice(0, filled, 1 + filled // _TABULATED_ROWS)
        features, gaps = self._features.obj.reshape(-1, _FEATURES)[rows], self._gaps.obj[rows]
        waited = self.now % self._span - 1 - np.arange(0, filled, rows.step)
        waited[waited < 0] += self._span
        horizon, has_ended = min(self.horizon, max(1, self.now // 3)), gaps > 0
        known = np.flatnonzero(waited >= horizon)[:: 1 + len(gaps) // _TRAINING_ROWS]
        self._fit(features[known].astype(np.float64), has_ended[known] & (gaps[known] <= horizon))
        logits = np.einsum("rf,f->r", features, self._weights.obj.astype(np.float32))
        classes = np.rint((logits * LEVELS_PER_LOGIT + LEVELS // 2) / LEVELS_PER_CLASS).clip(0, _CLASSES - 1)
        self._tabulate(classes.astype(np.int64), np.where(has_ended, gaps, waited), has_ended, horizon)

    def _fit(self, features: Floats, was_reused: NDArray[np.bool_]) -> None:
        """One Newton step. einsum adds in the same order in every process, which BLAS does not."""
        weights = self._weights.obj
        chances = 1 / (1 + np.exp(-np.einsum("rf,f->r", features, weights).clip(-30, 30)))
        slope = np.einsum("rf,r->f", features, was_reused - chances) - RIDGE * (weights - _FIRST_WEIGHTS)
        curve = np.einsum("rf,rg->fg", features * (chances * (1 - chances))[:, None], features)
        step = np.linalg.solve(curve + RIDGE * np.eye(len(weights)), slope)
        weights += step / max(1.0, np.abs(step).max())

    def _tabulate(
        self, classes: NDArray[np.int64], ages: NDArray[np.int64], has_ended: NDArray[np.bool_], horizon: int
    ) -> None:
        starts, widths = self._age_band_starts, self._age_band_widths()
        age_bands = self._age_bands.obj.take(ages - 1, mode="clip").astype(np.int64)

        def summed(values: NDArray[np.generic] | None) -> Floats:
            sums = np.bincount(classes * len(starts) + age_bands, values, _CLASSES * len(starts))
            return sums.astype(np.float64).reshape(_CLASSES, -1)

        reuses, last_seen = summed(has_ended), summed(None)
        exposure = summed(ages - starts[age_bands]) + (last_seen[:, ::-1].cumsum(axis=1)[:, ::-1] - last_seen) * widths
        # Where a class has little to go by, its own rate over the horizon takes the shape that all classes show.
        logits = (np.arange(_CLASSES) * LEVELS_PER_CLASS - LEVELS // 2) / LEVELS_PER_LOGIT
        nominal = (np.log1p(np.exp(logits)) / horizon)[:, None]
        usual_shape = np.minimum(1, horizon / (1 + starts))
        shape = (reuses.sum(axis=0) + 1) / ((exposure * nominal).sum(axis=0) + 1 / usual_shape)
        hazards = (reuses + PRIOR_REUSES) / (exposure + PRIOR_REUSES / (nominal * shape))
        # The Gittins index: the best ratio of hits to time, over how long to go on.
        ending = -np.expm1(-hazards * widths)
        index, hits, time = hazards.copy(), ending, ending / hazards
        for ahead in range(1, len(starts)):
            lasting = 1 - ending[:, :-ahead]
            hits = ending[:, :-ahead] + lasting * hits[:, 1:]
            time = (ending / hazards)[:, :-ahead] + lasting * time[:, 1:]
            np.maximum(index[:, :-ahead], hits / time, out=index[:, :-ahead])
        below, part = np.divmod(np.arange(LEVELS), LEVELS_PER_CLASS)
        logs, above = np.log(index), np.minimum(below + 1, _CLASSES - 1)
        worths = np.exp(logs[below] + (logs[above] - logs[below]) * (part / LEVELS_PER_CLASS)[:, None])
        worths[0] = 0
        self._worths.obj[:] = worths.ravel()
