import numpy as np

from edgebed.core.policy_view import Network
from edgebed.model.plan import Plans, Request, Slot
from edgebed.placement.selection import first_fit
from edgebed.plugins.registry import planner


@planner("random-placement", source="a baseline of Liu, Sun and Zhang")
class RandomPlacement:
    """Fills every cache with titles drawn at random, anew in each slot."""

    def __init__(self, network: Network, seed: int) -> None:
        self._network = network
        self._random = np.random.default_rng(seed)

    def observe(self, request: Request) -> None:
        pass

    def plan(self, slot: Slot) -> Plans | None:
        sizes = self._network.catalog.sizes
        return {
            cache.name: first_fit(self._random.permutation(len(sizes)), sizes, cache.capacity_bytes).tolist()
            for cache in self._network.caches
            if cache.capacity_bytes
        }
