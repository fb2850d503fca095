"""Liu, Sun and Zhang's CCSB (Algorithm 1), with the baseline and the bound that they compare it to."""

from itertools import groupby
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from edgebed.core.policy_view import Cache, Network
from edgebed.model.catalog import Floats, Ints
from edgebed.model.plan import Plans, Request, Slot
from edgebed.model.social.behaviour import Behaviour
from edgebed.placement.ccsb.crowd import Crowd
from edgebed.placement.selection import LeavesUp, first_fit, most_valuable
from edgebed.plugins.registry import planner
from edgebed.traces.future import Future

SOURCE = "Liu, Sun and Zhang, Context-Aware Caching With Social Behavior"
DEFAULT_THRESHOLD = 0.5
DEFAULT_EPSILON = 0.05  # the paper gives none
DEFAULT_TYPES = 64  # table I

Epsilon = Annotated[float, Field(ge=0, le=1), "the chance that a place goes to a random title"]
Types = Annotated[int, Field(ge=1, le=1024), "how many user types"]
Thresholds = Annotated[
    tuple[Annotated[float, Field(gt=0, le=1)], ...] | None,
    BeforeValidator(lambda text: text.split("/")),
    "how strong a tie forms a group; one for each region as 0.7/0.9. Default: the trace's, else 0.5",
]


@planner("pmac", source=f"{SOURCE}, section IV")
class Pmac:
    """Holds the titles most valuable by the popularity and mobility of the users present, each taken alone."""

    needs = ("users",)

    def __init__(
        self, network: Network, seed: int, epsilon: Epsilon = DEFAULT_EPSILON, types: Types = DEFAULT_TYPES
    ) -> None:
        self._network, self._epsilon = network, epsilon
        self._random = np.random.default_rng(seed)
        self._crowd = Crowd(network, types, self._thresholds(), seed)
        self._tree = LeavesUp(network, most_valuable)

    def observe(self, request: Request) -> None:
        self._crowd.observe(request)

    def plan(self, slot: Slot) -> Plans | None:
        if not self._crowd.next_slot():
            return None
        values = list(self._crowd.values(self._behaviour()))
        # A cache that nobody is heading for has no reason to change.
        caches = [cache for cache in self._tree.fill(values) if self._tree.demand[cache.name].any()]  # equation 9
        return {cache.name: self._explored(cache, self._tree.chosen[cache.name]).tolist() for cache in caches}

    def _thresholds(self) -> Floats | None:
        return None

    def _behaviour(self) -> Behaviour:
        return self._crowd.means.behaviour

    def _explored(self, cache: Cache, best: Ints) -> Ints:
        """Lines 10 to 17: each place goes to a random other title with chance epsilon, else to the next best."""
        sizes = self._network.catalog.sizes
        places = min(self._random.binomial(len(best), self._epsilon), len(sizes) - len(best)) if cache.is_edge else 0
        if places == 0:
            return best
        is_other = np.ones(len(sizes), np.bool_)
        is_other[best] = False
        drawn = self._random.choice(np.flatnonzero(is_other), places, replace=False)
        return first_fit(np.concatenate((best[:-places], drawn)), sizes, cache.capacity_bytes)


@planner("ccsb", source=SOURCE)
class Ccsb(Pmac):
    """As pmac, but users who are tied to each other in one cell count as one hyper user of their common type."""

    def __init__(
        self,
        network: Network,
        seed: int,
        epsilon: Epsilon = DEFAULT_EPSILON,
        types: Types = DEFAULT_TYPES,
        threshold: Thresholds = None,
    ) -> None:
        self._given_thresholds = threshold or network.audience.thresholds or (DEFAULT_THRESHOLD,)
        super().__init__(network, seed, epsilon, types)

    def _thresholds(self) -> Floats:
        return np.resize(self._given_thresholds, len(self._network.edges))


@planner("ccsb-oracle", source=f"{SOURCE}, section IV")
class CcsbOracle(Ccsb):
    """ccsb without exploration, knowing the true parameters; on a real trace, their means over all of it."""

    def __init__(self, network: Network, seed: int, future: Future, threshold: Thresholds = None) -> None:
        super().__init__(network, seed, 0.0, DEFAULT_TYPES, threshold)
        truth = future.workload.trace.behaviour
        if truth is None or truth.mobility.shape[1] != len(network.edges):
            hindsight = Crowd(network, DEFAULT_TYPES, self._thresholds(), seed)
            rows, last = future.workload.requests(0, len(future.workload)), None
            for number, requests in groupby(rows, lambda request: request.time // network.slot_s):
                if last is not None and number > last + 1:
                    hindsight.next_slot()
                for request in requests:
                    hindsight.observe(request)
                hindsight.next_slot()
                last = number
            truth = hindsight.means.behaviour
        self._truth = truth

    def _behaviour(self) -> Behaviour:
        return self._truth
