"""Prefetches between requests, at a price that keeps traffic within a budget.

docs/explanation/anticipate.md has the method.
"""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from edgebed.core.policy_view import Network
from edgebed.model.catalog import Part
from edgebed.model.plan import Plans, Request, Slot
from edgebed.placement.anticipate import proposer, sessions
from edgebed.placement.anticipate.eviction_rule import AnticipateRule, Goal
from edgebed.placement.anticipate.proposer import Proposer
from edgebed.placement.anticipate.shares_alone import SharesAlone
from edgebed.placement.anticipate.users import key_of
from edgebed.placement.anticipate.video_proposer import VideoProposer
from edgebed.plugins.registry import planner

# The names that these were released under.
FEWEST_SEATS, SEATS_PER_HELD_TITLE = proposer.SMALLEST_SHORTLIST, proposer.SHORTLISTED_PER_HELD_TITLE
SWAPS_AT_ONCE, SWAPS_PER_REQUEST = proposer.OFFERS_AT_ONCE, proposer.OFFERS_PER_REQUEST
STAYING_POWER, LEAST_SKILL = proposer.EXTRA_HORIZONS, sessions.LEAST_SKILL
TITLES_PER_REACTION, SHARES_EVERY = proposer.TITLES_PER_REACTION, proposer.SHARES_EVERY
LEAST_FORECAST = proposer.LEAST_FORECAST

Signal = Literal["follows", "seen", "shared", "age", "rhythm"]
Ratio = Annotated[float, Field(ge=0)]


@planner("anticipate", source="edgebed")
class Anticipate:
    """Holds what is most likely to be asked for soon, and prefetches only what pays, within a traffic budget."""

    eviction = takes_proposals = AnticipateRule
    """With this rule, the compiled simulator runs the `proposer` in its own loop."""
    relative_cost = 4
    observe_all: Callable[..., None] | None = None

    def __init__(
        self,
        network: Network,
        budget: Annotated[Ratio, "caps edge_traffic_ratio, misses included"] = 1.5,
        backhaul: Annotated[Ratio | None, "caps backhaul_ratio too"] = None,
        goal: Goal = "hits",
        without: Annotated[
            tuple[Signal, ...],
            BeforeValidator(lambda text: text.split("/")),
            "signals to leave out, of follows/seen/shared",
        ] = (),
        price: Annotated[Ratio, "the hits that each title of further traffic must earn"] = 1 / 20,
    ) -> None:
        self._caches = network.caches
        self._part: Part = "first" if network.catalog.is_video else "whole"
        kind = VideoProposer if _has_segments(network) else Proposer
        self.proposer = kind(network, self._part, goal, without, budget, backhaul, price)
        self._alone: SharesAlone | None = None
        if self.only_advises(network, {"budget": budget}):
            self._alone = self.proposer.shares_alone(network.caches)
            self.observe_all = self._alone.observe_all

    @staticmethod
    def only_advises(network: Network, options: Mapping[str, Any]) -> bool:
        """Whether it will send nothing but shares."""
        return not _has_segments(network) and (options.get("budget") == 0 or not network.audience.has_users)

    user_key = staticmethod(key_of)

    def observe(self, request: Request) -> None:
        if self._alone:
            self._alone.observe(request)
        else:
            self.proposer.observe(request.time, key_of(request.user), request.title, request.region)

    def react(self, now: float) -> Plans | None:
        if self._alone:
            return self._alone.react()
        if not self.proposer.propose(self._caches, now):
            return None
        proposals = zip(self._caches, self.proposer.proposals, strict=True)
        return {cache.name: proposal.take_as_plan(self._part) for cache, proposal in proposals if proposal.is_made}

    def quiet_for(self) -> int:
        return (self._alone or self.proposer).quiet_for()

    def plan(self, slot: Slot) -> None:
        """Slots mean nothing to it."""

    def idle_until(self, slot: Slot) -> float:
        return math.inf

    def start_measuring(self) -> None:
        """The budget applies to the reported ratio, so nothing unspent or overspent carries over from a warm-up."""
        self.proposer.start_budgets_over(self._caches)


def _has_segments(network: Network) -> bool:
    return network.catalog.is_video or network.catalog.segment_places is not None
