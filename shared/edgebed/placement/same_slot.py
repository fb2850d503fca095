import numpy as np

from edgebed.core.policy_view import Network
from edgebed.model.plan import Plans, Request, Slot
from edgebed.placement.hassan import Window
from edgebed.placement.selection import LeavesUp, most_valuable
from edgebed.plugins.registry import planner
from edgebed.units import DAY_S


@planner("same-slot", source="the baselines' preload in Oliveira et al. (2022)")
class SameSlot:
    """Holds the titles most requested in the same slot of the last window, and random ones in the spare places."""

    def __init__(self, network: Network, seed: int, window: Window = DAY_S) -> None:
        self._shape = len(network.edges), len(network.catalog)
        self._window_slots = max(1, round(window / network.slot_s))
        self._random = np.random.default_rng(seed)
        self._tree = LeavesUp(network, most_valuable)
        self._slots: dict[int, list[Request]] = {}
        self._current: list[Request] = []
        self._lots = np.empty(0)

    def observe(self, request: Request) -> None:
        self._current.append(request)

    def plan(self, slot: Slot) -> Plans | None:
        if self._current:
            self._slots[slot.number - 1], self._current = self._current, []
        if slot.number % self._window_slots == 0 or not len(self._lots):
            # Drawn once a window. All lots together weigh less than one request.
            self._lots = (1 - self._random.random(self._shape[1])) / (1 + self._shape[0])
        demand = np.tile(self._lots, (self._shape[0], 1))
        for request in self._slots.pop(slot.number - self._window_slots, []):
            demand[request.region, request.title] += 1
        return self._tree.plans(list(demand))
