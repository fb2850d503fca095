import numpy as np

from edgebed.model.catalog import Catalog, Floats
from edgebed.model.plan import Request, Slot
from edgebed.plugins.registry import forecaster


@forecaster("last", source="the naive forecast")
class Last:
    """Forecasts the counts of the last slot that had any requests."""

    request_worth = 1.0

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._titles: list[int] = []

    def observe(self, request: Request) -> None:
        self._titles.append(request.title)

    def forecast(self, slot: Slot) -> Floats | None:
        titles, self._titles = self._titles, []
        return np.bincount(titles, minlength=len(self._catalog)).astype(np.float64) if titles else None
