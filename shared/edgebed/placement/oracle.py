import numpy as np

from edgebed.core.policy_view import Network
from edgebed.model.plan import Plan, Plans, Request, Slot
from edgebed.placement.knapsack.solver import solve
from edgebed.placement.selection import LeavesUp
from edgebed.plugins.registry import planner
from edgebed.traces.future import Future


@planner("oracle", source="a bound")
class Oracle:
    """Knows the coming slot, and holds the titles that give most hits in it. It bounds planners that hold still."""

    def __init__(self, network: Network, future: Future) -> None:
        self._network = network
        self._future = future
        self._tree = LeavesUp(network, solve)

    def observe(self, request: Request) -> None:
        pass

    def plan(self, slot: Slot) -> Plans | None:
        titles, regions = self._future.requests_in(slot)
        if len(titles) == 0:
            return None
        demand = [
            np.bincount(titles[regions == region], minlength=len(self._network.catalog)).astype(np.float64)
            for region in range(len(self._network.edges))
        ]
        return {name: Plan(chosen, additive=True) for name, chosen in self._tree.plans(demand).items()}
