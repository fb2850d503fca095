"""Chakraborty et al. (2022), section 4.2: forecast in each region, then solve a knapsack at each cache."""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np

from edgebed.core.policy_view import Cache, Network
from edgebed.errors import UserError
from edgebed.eviction.by_worth import ByWorth
from edgebed.forecast.decay import DEFAULT_HALF_LIFE_S, weight_of_a_request
from edgebed.forecast.protocol import Forecaster
from edgebed.model.catalog import Floats
from edgebed.model.plan import Plan, Plans, Request, Slot, TitleValues
from edgebed.placement.knapsack.solver import solve
from edgebed.placement.selection import LeavesUp
from edgebed.plugins.registry import compilable, planner

_FEWEST_RUNNERS_UP = 256


@planner("knapsack", source="Chakraborty et al. (2022), section 4.2")
@compilable
class Knapsack:
    """Each edge holds the titles with the most forecast requests that fit; central, the best of what edges left out.

    Edges get no values, so between plans they store a miss only in spare room. Central stores one
    that is worth more than what it would displace.
    """

    eviction = ByWorth

    def __init__(
        self,
        network: Network,
        new_forecaster: Callable[[Cache], Forecaster],
        central: Annotated[bool, "give the caches above the edges forecasters of their own"] = False,
    ) -> None:
        self._forecasters = [new_forecaster(edge) for edge in network.edges]
        self._upper = [(cache, new_forecaster(cache)) for cache in network.caches if central and not cache.is_edge]
        self._demand = [np.zeros(len(network.catalog)) for _ in network.edges]
        self._tree = LeavesUp(network, solve)
        self._listed = network.catalog.listed
        self._asked: set[int] = set()
        default_worth = weight_of_a_request(network.slot_s, DEFAULT_HALF_LIFE_S)
        self._request_worth: float = getattr(self._forecasters[0], "request_worth", default_worth)
        self._is_steady: bool = getattr(self._forecasters[0], "steady", False)

    def observe(self, request: Request) -> None:
        self._forecasters[request.region].observe(request)
        self._asked.add(request.region)
        for cache, forecaster in self._upper:
            if request.region in cache.regions:
                forecaster.observe(request)

    def plan(self, slot: Slot) -> Plans | None:
        if self._is_steady and not self._asked:
            return None
        changed = set()
        for region, forecaster in enumerate(self._forecasters):
            if (forecast := forecaster.forecast(slot)) is not None:
                self._demand[region] = self._checked(forecast)
                changed.add(region)
        for cache, forecaster in self._upper:
            if (forecast := forecaster.forecast(slot)) is not None:
                self._tree.own_forecasts[cache.name] = self._checked(forecast)
        changed, self._asked = self._asked if self._is_steady else changed, set()
        if not changed:
            return None
        return {cache.name: self._plan_for(cache) for cache in self._tree.fill(self._demand, changed)}

    def idle_until(self, slot: Slot) -> float:
        return math.inf if self._is_steady else slot.number + 1

    def _plan_for(self, cache: Cache) -> Plan:
        chosen, demand = self._tree.chosen[cache.name], self._tree.demand[cache.name]
        if cache.is_edge:
            return Plan(self._listed(chosen))
        # Titles past the runners-up count as forecast at zero, which keeps a plan's size bounded.
        valued = np.flatnonzero(demand > 0)
        if len(valued) > (most := len(chosen) + max(len(chosen), _FEWEST_RUNNERS_UP)):
            is_valued = demand > np.partition(demand.take(valued), -most)[-most]
            is_valued[chosen] = True
            valued = np.flatnonzero(is_valued)
        values = TitleValues(valued, demand.take(valued))
        return Plan(self._listed(chosen), values=values, request_worth=self._request_worth)

    def _checked(self, forecast: Floats) -> Floats:
        demand = np.asarray(forecast, np.float64)
        if demand.shape != self._demand[0].shape or not np.isfinite(demand).all():
            raise UserError(f"forecast() must return {len(self._demand[0])} finite numbers, one for each title")
        return np.maximum(demand, 0)
