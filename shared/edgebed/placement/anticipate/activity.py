"""How many more requests a user will make soon, by how many they have made in a row and by their last title."""

import math
from typing import Any

import numpy as np

from edgebed.eviction.structures import compilable
from edgebed.placement.anticipate.recent import Recent
from edgebed.placement.anticipate.users import NOBODY

# Tuned on the warm-up parts of the traces in docs/explanation/anticipate.md; the optimum is flat around each value.
HORIZON = 16  # requests in a region
_LEARNING_RATE = 0.01
_TITLE_DECAY = 0.98  # for each request of the title
_PRIOR_REQUESTS = 10  # after which users went on as usual
_LENGTHS = 12  # a streak's length is told apart by its logarithm


@compilable
class Activity:
    def __init__(self, places: int, regions: int) -> None:
        self._users, self._lengths, self._places = (Recent(regions, HORIZON) for _ in range(3))
        self._to_come: Any = np.minimum(2.0 ** np.arange(_LENGTHS), HORIZON // 2).data
        self._goes_on: Any = np.full(_LENGTHS, 0.7).data
        """These two are by length: the user's requests within the next horizon, and the chance that there are any."""
        self._went_on: Any = np.zeros(places).data
        self._usually_go_on: Any = np.zeros(places).data
        """These two are by title."""

    def observe(self, user: int, streak: int, place: int, region: int) -> float:
        """Returns how many requests usually follow such a streak within the horizon."""
        length = min(math.frexp(float(streak))[1], _LENGTHS) - 1
        its_length, its_place = self._lengths.push(region, length), self._places.push(region, place)
        oldest = self._users.push(region, user)
        if oldest > NOBODY:
            self._learn(its_length, its_place, self._users.count(region, oldest))
        to_come: float = self._to_come[length]
        return to_come

    def pull_of(self, place: int) -> float:
        """A factor on those requests. It is small for a title after which people leave, such as a series' last."""
        ratio: float = (self._went_on[place] + _PRIOR_REQUESTS) / (self._usually_go_on[place] + _PRIOR_REQUESTS)
        return ratio * math.sqrt(ratio)

    def forget(self, place: int) -> None:
        self._went_on[place] = self._usually_go_on[place] = 0.0

    def _learn(self, length: int, place: int, further: int) -> None:
        self._to_come[length] += _LEARNING_RATE * (further - self._to_come[length])
        self._goes_on[length] += _LEARNING_RATE * ((further > 0) - self._goes_on[length])
        self._went_on[place] = _TITLE_DECAY * self._went_on[place] + (further > 0)
        self._usually_go_on[place] = _TITLE_DECAY * self._usually_go_on[place] + self._goes_on[length]
