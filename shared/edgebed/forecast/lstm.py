from collections import Counter, deque
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from edgebed.core.policy_view import Cache, Network
from edgebed.forecast.decay import Decay
from edgebed.forecast.lstm_model import Examples, LstmModel, require_extra
from edgebed.model.catalog import Floats, Ints
from edgebed.model.plan import Request, Slot
from edgebed.plugins.registry import forecaster
from edgebed.units import DAY_S, Seconds

TRAINING_SHARE = 0.7  # section 3 of the thesis; here the split is by time
_SLOTS_REMEMBERED = 400
_FEWEST_SLOTS = 10
_MOST_EXAMPLES = 8192
_YEAR_S = 365 * DAY_S


@forecaster("lstm", source="Chakraborty et al. (2022), section 4.1")
class Lstm:
    """A two-layer LSTM, trained on the past. It needs the extra `lstm`, and forecasts as `decay` until it has trained.

    Slots in which the region had no request are passed over.
    """

    extra = "lstm"

    def __init__(
        self,
        network: Network,
        cache: Cache,
        seed: int,
        input: Annotated[Literal["counts", "id-day"], "a title's recent counts, or the thesis's input"] = "counts",
        history: Annotated[int, Field(ge=1, le=100), "how many recent counts"] = 8,
        epochs: Annotated[int, Field(ge=1, le=1000), "passes in each training"] = 8,
        train_after: Annotated[Seconds, "trains then, and whenever the time since the start has doubled"] = 30 * DAY_S,
        save: Annotated[Path | None, "a folder that gets each region's model after each training"] = None,
        load: Annotated[Path | None, "a folder of saved models to use without training"] = None,
        examples: Annotated[
            Literal["all", "asked"], "train on all titles, or as the thesis on those asked for"
        ] = "all",
    ) -> None:
        require_extra()
        self._network, self._input, self._history, self._epochs, self._seed = network, input, history, epochs, seed
        self._trains_on_all = examples == "all"
        self._random = np.random.default_rng(seed)
        self._fallback = Decay(network)
        self._file_name, self._save = f"{cache.name}.npz", save
        self._current: Counter[int] = Counter()
        self._slots: deque[tuple[float, Ints, Floats]] = deque(maxlen=_SLOTS_REMEMBERED)
        self._is_known = np.zeros(len(network.catalog), np.bool_)
        self._start: float | None = None
        self._train_after = np.inf if load else train_after
        self._model: LstmModel | None = None
        if load:
            self._model = self._new_model()
            self._model.load(load / self._file_name, input)

    def observe(self, request: Request) -> None:
        self._current[request.title] += 1
        self._fallback.observe(request)

    def forecast(self, slot: Slot) -> Floats | None:
        self._start = slot.start if self._start is None else self._start
        if not self._current:
            return None
        titles = np.array(sorted(self._current))
        counts = np.array([self._current[title] for title in titles], np.float64)
        self._slots.append((slot.start - self._network.slot_s, titles, counts))
        self._is_known[titles] = True
        self._current.clear()
        if slot.start - self._start >= self._train_after and len(self._slots) >= _FEWEST_SLOTS:
            self._train_after = 2 * (slot.start - self._start)
            self._train()
        if self._model is None:
            return self._fallback.forecast(slot)
        known, demand = np.flatnonzero(self._is_known), np.zeros(len(self._is_known))
        demand[known] = self._model.predict(self._inputs(known, len(self._slots), slot.start))
        return demand

    def _new_model(self) -> LstmModel:
        return LstmModel(self._history if self._input == "counts" else 2, self._seed)

    def _train(self) -> None:
        cut = round(len(self._slots) * TRAINING_SHARE)
        self._model = self._model or self._new_model()
        self._model.fit(self._examples(range(1, cut)), self._examples(range(cut, len(self._slots))), self._epochs)
        if self._save:
            self._model.save(self._save / self._file_name, self._input)

    def _examples(self, places: range) -> Examples:
        known = np.flatnonzero(self._is_known)
        per_slot = max(1, _MOST_EXAMPLES // len(self._slots))
        pools = [(known if self._trains_on_all else self._slots[place][1], place) for place in places]
        drawn = [(self._random.choice(pool, min(len(pool), per_slot), replace=False), place) for pool, place in pools]
        inputs = [self._inputs(titles, place, self._slots[place][0]) for titles, place in drawn]
        return np.concatenate(inputs), np.concatenate([self._counts(titles, place) for titles, place in drawn])

    def _inputs(self, titles: Ints, place: int, time: float) -> Floats:
        """What is known of these titles before the remembered slot at `place`, which starts at `time`."""
        if self._input == "id-day":
            years = (time - (self._start or 0.0)) // DAY_S * DAY_S / _YEAR_S
            return np.column_stack((titles / len(self._is_known), np.full(len(titles), years)))
        return np.log1p(np.column_stack([self._counts(titles, each) for each in range(place - self._history, place)]))

    def _counts(self, titles: Ints, place: int) -> Floats:
        if place < 0:
            return np.zeros(len(titles))
        _, asked, counts = self._slots[place]
        found = np.minimum(np.searchsorted(asked, titles), len(asked) - 1)
        return np.where(asked[found] == titles, counts[found], 0.0)
