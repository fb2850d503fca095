from typing import Protocol

from edgebed.model.catalog import Floats
from edgebed.model.plan import Request, Slot


class Forecaster(Protocol):
    """Forecasts one region's demand. A forecaster may also define:

    steady          True if, without new requests, all its forecasts change by one common factor
    request_worth   how much one more request adds to a title's forecast
    """

    def observe(self, request: Request) -> None: ...

    def forecast(self, slot: Slot) -> Floats | None:
        """Every title's expected requests in the slot, or None for the same as before."""
