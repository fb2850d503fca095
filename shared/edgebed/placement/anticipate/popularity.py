"""Each title's long-run share of a region's requests, from a regression that is refitted as requests come."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from edgebed.model.catalog import Floats
from edgebed.placement.anticipate.shortlist import Shortlist, Vector

# Time is counted in requests, so that one set of constants suits a day's log and twenty years of ratings.
SHARED_HALF_LIVES = (64, 512, 4096, 32_768)
REGIONAL_HALF_LIVES = (256, 4096)
PRIOR_COUNT = 0.3
REFRESH_EVERY = 64
LESSON_REQUESTS = 256
FORGETTING = 0.9
PRIOR_PRECISION = 20.0
_LARGEST_STEP = 0.3
_FIRST_WEIGHTS = (0.0, 0.2, 0.5, 0.3, 0.0, 0.0, 0.0, 0.0)


@dataclass
class _Lesson:
    """The features at one moment, and the titles that other people than those then active went on to ask for."""

    features: NDArray[np.float32]
    is_taken: NDArray[np.bool_]
    active_users: set[str | None]
    requests: int = 0
    seats: list[int] = field(default_factory=list)


class _Counts:
    """Counts that halve. New requests weigh more instead, until `settle` brings all up to date."""

    def __init__(self, half_lives: tuple[int, ...], seats: int) -> None:
        self.values = np.zeros((len(half_lives), seats), np.float32)
        self._growth = 2 ** (1 / np.array(half_lives, np.float32))
        self._weights = np.ones(len(half_lives), np.float32)

    def add(self, seat: int) -> None:
        self._weights *= self._growth
        self.values[:, seat] += self._weights
        if self._weights[0] > 2**20:
            self.settle()

    def settle(self) -> NDArray[np.float32]:
        self.values /= self._weights[:, None]
        self.values[self.values < 1e-20] = 0  # denormal numbers are slow
        self._weights[:] = 1
        return self.values


class _Region:
    def __init__(self, seats: int) -> None:
        self.counts = _Counts(REGIONAL_HALF_LIVES, seats)
        self.shares = np.zeros(seats, np.float32)
        self.gains = np.zeros(seats, np.float32)
        self.newcomer_share = 0.0
        self.users: deque[str | None] = deque(maxlen=REFRESH_EVERY)
        self.requests = self.refresh_at = 0
        self.lesson: _Lesson | None = None


class Popularity:
    """A softmax over the logarithms of decayed counts, shared and regional, and of a title's age and idle time."""

    def __init__(self, shortlist: Shortlist, regions: int, *, shared: bool, age: bool) -> None:
        self._shortlist = shortlist
        self.regions = [_Region(shortlist.size) for _ in range(regions)]
        self._counts = _Counts(SHARED_HALF_LIVES, shortlist.size)
        self._first_asked, self._last_asked = np.zeros((2, shortlist.size), np.int64)
        self._requests = 0
        self._is_used = np.repeat([shared, True, age], [len(SHARED_HALF_LIVES), len(REGIONAL_HALF_LIVES), 2])
        self._weights = np.array(_FIRST_WEIGHTS) if shared else np.eye(len(_FIRST_WEIGHTS))[-3]
        self._precision = np.zeros((len(_FIRST_WEIGHTS),) * 2)
        self._shares_requests = shared

    def strength(self) -> Vector:
        """Which titles deserve their seat."""
        strength: Vector = self._counts.settle()[-2:].sum(axis=0)
        return strength

    def forget(self, seats: NDArray[np.int64]) -> None:
        self._counts.values[:, seats] = 0
        for region in self.regions:
            region.counts.values[:, seats] = region.shares[seats] = region.gains[seats] = 0
            if region.lesson is not None:
                region.lesson.is_taken[seats] = False

    def observe(self, seat: int, number: int, user: str | None, *, is_new: bool) -> bool:
        """Returns whether the region's shares were all worked out anew."""
        region = self.regions[number]
        self._requests += 1
        self._last_asked[seat] = self._requests
        if is_new:
            self._first_asked[seat] = self._requests
        self._counts.add(seat)
        region.counts.add(seat)
        region.users.append(user)
        region.requests += 1
        if (lesson := region.lesson) is not None:
            lesson.requests += 1
            if user is None or user not in lesson.active_users:
                lesson.seats.append(seat)
        if region.requests >= region.refresh_at:
            region.refresh_at = region.requests + min(REFRESH_EVERY, 1 + region.requests // 8)
            self._refresh(region)
            return True
        for each in self.regions if self._shares_requests else (region,):
            each.shares[seat] += each.newcomer_share if is_new else each.gains[seat]
        return False

    def _refresh(self, region: _Region) -> None:
        is_taken = self._shortlist.is_taken
        counts = np.concatenate((self._counts.settle(), region.counts.settle()))
        ages = np.array((self._requests - self._first_asked, self._requests - self._last_asked), np.float32)
        features = np.log(np.concatenate((counts + np.float32(PRIOR_COUNT), ages + np.float32(REFRESH_EVERY))))
        features *= self._is_used[:, None]
        lesson = region.lesson
        if lesson is None or lesson.requests >= min(LESSON_REQUESTS, region.requests // 4):
            if lesson is not None:
                self._learn(lesson)
            region.lesson = _Lesson(features, is_taken.copy(), set(region.users))
        weights = self._weights.astype(np.float32)
        scores = np.einsum("f,fs->s", weights, features)
        region.shares, scale = _softmax(scores, is_taken)
        # What one more request would make of each share; the last of all is that of a title's first.
        idle = np.log(np.float32(REFRESH_EVERY)) * self._is_used[-1]
        raised = np.log(counts + np.float32(1 + PRIOR_COUNT)) * self._is_used[:-2, None]
        after = np.einsum("f,fs->s", weights[:-2], raised) + weights[-2] * features[-2] + weights[-1] * idle
        region.gains = np.maximum(np.exp(np.minimum(after - scale, 0)) * is_taken - region.shares, 0).astype(np.float32)
        first = (weights * self._is_used)[:-2].sum() * np.log(1 + PRIOR_COUNT) + weights[-2:].sum() * idle
        region.newcomer_share = float(np.exp(min(first - scale, 0)))

    def _learn(self, lesson: _Lesson) -> None:
        """One Newton step on the lesson's likelihood, held back by what earlier lessons have settled."""
        seats = [seat for seat in lesson.seats if lesson.is_taken[seat]]
        if not seats:
            return
        shares, _ = _softmax(np.einsum("f,fs->s", self._weights.astype(np.float32), lesson.features), lesson.is_taken)
        centred = lesson.features - np.einsum("fs,s->f", lesson.features, shares)[:, None]
        self._precision = FORGETTING * self._precision + len(seats) * np.einsum("fs,gs->fg", centred * shares, centred)
        firmness = self._precision + PRIOR_PRECISION * np.eye(len(self._weights))
        step: Floats = np.linalg.solve(firmness, centred[:, seats].sum(axis=1, dtype=np.float64))
        self._weights += step * min(1.0, _LARGEST_STEP / max(np.abs(step).max(), 1e-12))


def _softmax(scores: Vector, is_taken: NDArray[np.bool_]) -> tuple[Vector, float]:
    """The shares, and the logarithm of what the exponentials were divided by."""
    top = scores[is_taken].max()
    shares = np.exp(np.minimum(scores - top, 0)) * is_taken
    total = shares.sum()
    return shares / total, float(top + np.log(total))
