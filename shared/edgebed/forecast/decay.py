from typing import Annotated

import numpy as np

from edgebed.core.policy_view import Network
from edgebed.model.catalog import Floats
from edgebed.model.plan import Request, Slot
from edgebed.plugins.registry import forecaster
from edgebed.units import DAY_S, Seconds

DEFAULT_HALF_LIFE_S = 7 * DAY_S  # long enough to average out the day of the week


def weight_of_a_request(slot_s: float, half_life_s: float) -> float:
    """The smoothing factor for which a slot's weight halves in `half_life_s`."""
    return float(-np.expm1(-np.log(2) * slot_s / half_life_s))


@forecaster("decay", source="exponential smoothing")
class Decay:
    """Forecasts each title's exponentially weighted mean of requests per slot."""

    steady = True

    def __init__(
        self, network: Network, half_life: Annotated[Seconds, "when a request counts half"] = DEFAULT_HALF_LIFE_S
    ) -> None:
        self.request_worth = weight_of_a_request(network.slot_s, half_life)
        self._slot_s = network.slot_s
        self._means = np.zeros(len(network.catalog))
        self._slot_number: int | None = None

    def observe(self, request: Request) -> None:
        self._move_to(int(request.time // self._slot_s))
        self._means[request.title] += self.request_worth

    def forecast(self, slot: Slot) -> Floats:
        self._move_to(slot.number - 1)
        return self._means

    def _move_to(self, number: int) -> None:
        if self._slot_number is None or number > self._slot_number:
            if self._slot_number is not None:
                self._means *= (1 - self.request_worth) ** (number - self._slot_number)
            self._slot_number = number
