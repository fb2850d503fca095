from typing import Annotated, Literal

import numpy as np

from edgebed.core.policy_view import Network
from edgebed.model.plan import Plans, Request, Slot
from edgebed.placement.selection import LeavesUp, most_valuable
from edgebed.plugins.registry import planner


@planner("most-popular", source="classic")
class MostPopular:
    """Each edge holds the titles most requested so far; each cache above, the most requested that they left out."""

    def __init__(
        self, network: Network, scope: Annotated[Literal["region", "all"], "whose requests an edge counts"] = "region"
    ) -> None:
        regions, titles = len(network.edges), len(network.catalog)
        self._counts = [np.zeros(titles)] * regions if scope == "all" else list(np.zeros((regions, titles)))
        self._shares_counts = scope == "all"
        self._tree = LeavesUp(network, most_valuable)
        self._asked: set[int] = set()

    def observe(self, request: Request) -> None:
        self._counts[request.region][request.title] += 1
        self._asked.add(request.region)

    def plan(self, slot: Slot) -> Plans | None:
        if not self._asked:
            return None
        changed, self._asked = self._asked, set()
        return self._tree.plans(self._counts, None if self._shares_counts else changed)
