"""How much more or less than usual each genre is asked for at each hour of the day."""

import numpy as np

from edgebed.model.catalog import Catalog
from edgebed.placement.anticipate.shortlist import Shortlist, Vector
from edgebed.units import HOUR_S

_MOST_GENRES = 64
_PRIOR_REQUESTS = 100.0
_LEARNING_RATE = 0.005
_WORTH_USING = 0.3


class Rhythm:
    """A title counts under its first genre. How far to trust the pattern is learned too."""

    def __init__(self, catalog: Catalog, shortlist: Shortlist) -> None:
        self._catalog = catalog
        self._numbers: dict[tuple[str, ...], int] = {}
        self._genres = np.zeros(shortlist.size, np.intp)
        self._counts = np.zeros((24, _MOST_GENRES))
        self._trust = 0.0
        self._hour = -1
        self._log_lifts: list[float] = []
        self._expected_log_lift = 0.0
        self._factors: Vector | None = None

    def seat(self, seat: int, title: int) -> None:
        genre = self._catalog.genres_of(title)[:1]
        self._genres[seat] = self._numbers.setdefault(genre, len(self._numbers) % _MOST_GENRES)

    def observe(self, seat: int, time: float) -> None:
        self._move_to(time)
        genre = self._genres.item(seat)
        self._counts[self._hour % 24, genre] += 1
        surprise = self._log_lifts[genre] - self._expected_log_lift
        self._trust = min(max(self._trust + _LEARNING_RATE * surprise, 0.0), 1.0)

    def factors(self, time: float) -> Vector | None:
        if self._trust < _WORTH_USING:
            return None
        self._move_to(time)
        if self._factors is None:
            self._factors = np.exp(self._trust * np.array(self._log_lifts, np.float32))[self._genres]
        return self._factors

    def _move_to(self, time: float) -> None:
        if (hour := int(time // HOUR_S)) == self._hour:
            return
        usual, now = self._counts.sum(axis=0) + 1e-3, self._counts[hour % 24]
        usual /= usual.sum()
        log_lifts = np.log((now / usual + _PRIOR_REQUESTS) / (now.sum() + _PRIOR_REQUESTS))
        chances = usual * np.exp(self._trust * log_lifts)
        self._expected_log_lift = float((chances * log_lifts).sum() / chances.sum())
        self._hour, self._log_lifts, self._factors = hour, log_lifts.tolist(), None
