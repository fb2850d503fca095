from collections import deque
from typing import Annotated, Any

import numpy as np
from pydantic import PositiveInt
from threadpoolctl import ThreadpoolController

from edgebed.core.policy_view import Network
from edgebed.forecast.decay import DEFAULT_HALF_LIFE_S, weight_of_a_request
from edgebed.model.catalog import Floats, Ints
from edgebed.model.plan import Request, Slot
from edgebed.plugins.registry import forecaster
from edgebed.units import DAY_S, HOUR_S

_HALF_LIVES_SLOTS = np.array([1, 4, 24, 168, 720, 8760])
_SMALLEST_FEATURE = 2.0**-24
_MOST_CANDIDATES = 5000
_IDLE_ROWS_PER_SLOT = 100
_SLOTS_REMEMBERED = 400
_FEWEST_REQUESTS_TO_TRAIN = 200


@forecaster("boosting", source="scikit-learn's histogram gradient boosting")
class Boosting:
    """Learns a title's requests in a slot from its decayed counts, its age and the time of day.

    It trains on past slots in which the region was active, so it ranks titles for the next
    active slot, and scales that to the region's mean demand. Until it has trained it forecasts
    as `decay` does.
    """

    def __init__(
        self, network: Network, seed: int, retrain: Annotated[PositiveInt, "active slots between trainings"] = 200
    ) -> None:
        titles = len(network.catalog)
        self._slot_s, self._retrain, self._seed = network.slot_s, retrain, seed
        self._random = np.random.default_rng(seed)
        self._half_lives = np.append(_HALF_LIVES_SLOTS, DEFAULT_HALF_LIFE_S / network.slot_s)
        self._weights = np.array([weight_of_a_request(1, half_life) for half_life in self._half_lives])
        self._means = np.zeros((titles, len(self._half_lives)))
        self._first_slot, self._last_slot = np.full(titles, -1), np.full(titles, -1)
        self._counts = np.zeros(titles)
        self._is_active = False
        self._slot_number = 0
        self._examples: deque[tuple[Floats, Floats, Floats]] = deque(maxlen=_SLOTS_REMEMBERED)
        self._active_slots = self._trained_at = 0
        self._model: Any = None
        self._threads: Any = None

    def observe(self, request: Request) -> None:
        self._counts[request.title] += 1
        self._is_active = True

    def forecast(self, slot: Slot) -> Floats | None:
        if not self._is_active:
            return None
        self._close_slot(slot.number - 1)
        # Early on, the model is renewed whenever its examples have doubled.
        if self._active_slots >= self._trained_at + min(self._retrain, max(1, self._trained_at)):
            self._train()
        demand = self._means[:, -1].copy()
        if self._model is not None:
            titles = self._candidates()
            with self._threads.limit(limits=1):
                predicted = self._model.predict(self._features(titles, slot.number))
            total, demand[:] = demand.sum(), 0
            demand[titles] = predicted * total / predicted.sum()
        return demand

    def _close_slot(self, number: int) -> None:
        self._means *= (1 - self._weights) ** (number - 1 - self._slot_number)
        titles = self._candidates()
        if self._counts[titles].any():
            self._examples.append(self._example(titles, number))
        asked = np.flatnonzero(self._counts)
        self._means *= 1 - self._weights
        self._means[asked] += self._counts[asked, None] * self._weights
        self._first_slot[asked[self._first_slot[asked] < 0]] = number
        self._last_slot[asked] = number
        self._counts[asked] = 0
        self._slot_number, self._is_active = number, False
        self._active_slots += 1

    def _example(self, titles: Ints, number: int) -> tuple[Floats, Floats, Floats]:
        """Every title that was asked for, and a weighted sample of the many that were not."""
        asked, idle = titles[self._counts[titles] > 0], titles[self._counts[titles] == 0]
        drawn = self._random.choice(idle, min(len(idle), _IDLE_ROWS_PER_SLOT), replace=False)
        weights = np.append(np.ones(len(asked)), np.full(len(drawn), len(idle) / max(1, len(drawn))))
        rows = np.append(asked, drawn)
        return self._features(rows, number), self._counts[rows], weights

    def _candidates(self) -> Ints:
        titles = np.flatnonzero(self._first_slot >= 0)
        if len(titles) > _MOST_CANDIDATES:
            titles = titles[np.argsort(-self._means[titles, -1], kind="stable")[:_MOST_CANDIDATES]]
        return titles

    def _features(self, titles: Ints, number: int) -> Floats:
        means = self._means[titles]
        shares = means / np.maximum(self._means.sum(axis=0), 1e-300)
        time_of_day = np.full(len(titles), number * self._slot_s % DAY_S)
        ages = number - self._first_slot[titles], number - self._last_slot[titles]
        # With few distinct values, scikit-learn skips its slow search for weighted quantiles.
        logarithms = np.log2(np.column_stack((shares, means[:, 0], *ages)) + _SMALLEST_FEATURE)
        return np.column_stack((np.round(logarithms * 4), time_of_day // HOUR_S))

    def _train(self) -> None:
        if sum(example[1].sum() for example in self._examples) < _FEWEST_REQUESTS_TO_TRAIN:
            return
        from sklearn.ensemble import HistGradientBoostingRegressor

        features, counts, weights = map(np.concatenate, zip(*self._examples, strict=True))
        rising = [1] * (len(self._half_lives) + 1) + [0, 0, 0]
        model = HistGradientBoostingRegressor(
            loss="poisson",
            max_iter=30,
            learning_rate=0.15,
            max_leaf_nodes=12,
            l2_regularization=10,
            monotonic_cst=rising,
            early_stopping=False,
            random_state=self._seed,
        )
        self._threads = self._threads or ThreadpoolController()
        # One thread leaves the other cores to the testbed, and is faster on data this small.
        with self._threads.limit(limits=1):
            self._model = model.fit(features, counts, sample_weight=weights)
        self._trained_at = self._active_slots
