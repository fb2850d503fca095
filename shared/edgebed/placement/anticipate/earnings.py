"""What prefetches have really earned, by what was forecast for them."""

import math

from edgebed.model.catalog import ChunkId

GRADES_PER_DOUBLING = 2
TRUST = 10.0  # how many outcomes a forecast counts for
MEMORY = 500  # outcomes in a grade
FADING = 0.999  # for each offer; so a grade that has stopped paying is tried again now and then


class Earnings:
    def __init__(self) -> None:
        self._tallies: dict[int, list[float]] = {}
        """By grade: outcomes, hits among them, and the offer at which that was so."""
        self._open: dict[ChunkId, list[float]] = {}
        self.offers = 0

    def of(self, forecast: float) -> tuple[float, float]:
        """The chance that a title with so many expected requests is asked for before it is dropped, and the
        share of the forecast that this makes good."""
        outcomes, hits, then = self._tally(forecast)
        weight, implied = FADING ** (self.offers - then), -math.expm1(-forecast)
        chance = (hits * weight + TRUST * implied) / (outcomes * weight + TRUST)
        return chance, min(chance / forecast, 1.0)

    def bet(self, chunk: ChunkId, forecast: float) -> None:
        self._open[chunk] = self._tally(forecast)

    def settle(self, chunk: ChunkId, *, is_hit: bool) -> None:
        if (tally := self._open.pop(chunk, None)) is not None:
            kept = FADING ** (self.offers - tally[2]) * (1 - 1 / MEMORY)
            tally[:] = tally[0] * kept + 1, tally[1] * kept + is_hit, self.offers

    def _tally(self, forecast: float) -> list[float]:
        grade = int(GRADES_PER_DOUBLING * math.log2(forecast))
        return self._tallies.get(grade) or self._tallies.setdefault(grade, [0.0, 0.0, 0])
