"""Prefetches between requests, at a price that keeps traffic within a budget. docs/anticipate.md has the method."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from edgebed.core.policy_view import Cache, Network
from edgebed.eviction.by_worth import ByWorth
from edgebed.model.plan import Plan, Plans, Request, Slot
from edgebed.model.scenario import ORIGIN
from edgebed.placement.anticipate.budget import Budget
from edgebed.placement.anticipate.popularity import Popularity
from edgebed.placement.anticipate.rhythm import Rhythm
from edgebed.placement.anticipate.sessions import HORIZON, Sessions
from edgebed.placement.anticipate.shortlist import Shortlist, Vector
from edgebed.placement.anticipate.stock import MARGIN, Stock, best_above, take_stock
from edgebed.placement.anticipate.upper_tiers import UpperTiers
from edgebed.plugins.registry import planner

FEWEST_SEATS = 5000
SEATS_PER_HELD_TITLE = 3
SWAPS_AT_ONCE, SWAPS_PER_REQUEST = 24, 6
TITLES_PER_REACTION = 100  # a cache that holds more is looked at less often, so the work per request stays level
STAYING_POWER = 0.7  # the long-run worth of the last title that popularity would keep, in prices
LEAST_SKILL = 0.03  # nats a request; below it, forecasts are noise and nothing is prefetched
_SKILL_RATE = 0.002

Signal = Literal["follows", "seen", "shared", "age", "rhythm"]
Ratio = Annotated[float, Field(ge=0)]


@planner("anticipate", source="edgebed")
class Anticipate:
    """Holds what is most likely to be asked for soon, and prefetches only as far as a traffic budget allows."""

    eviction = ByWorth

    def __init__(
        self,
        network: Network,
        budget: Annotated[Ratio, "caps edge_traffic_ratio, misses included"] = 1.5,
        backhaul: Annotated[Ratio | None, "caps backhaul_ratio too"] = None,
        goal: Annotated[Literal["hits", "bytes"], "what to serve most of"] = "hits",
        without: Annotated[
            tuple[Signal, ...],
            BeforeValidator(lambda text: text.split("/")),
            "signals to leave out, of follows/seen/shared/age/rhythm",
        ] = (),
    ) -> None:
        self._network, self._catalog = network, network.catalog
        self._title_bytes = max(1.0, float(np.median(network.catalog.sizes)))
        held_titles = [int(cache.capacity_bytes / self._title_bytes) for cache in network.caches]
        seats = min(len(network.catalog), max(FEWEST_SEATS, SEATS_PER_HELD_TITLE * max(held_titles)))
        regions = len(network.edges)
        self._shortlist = Shortlist(network.catalog, seats, self._title_bytes, counts_bytes=goal == "bytes")
        self._popularity = Popularity(
            self._shortlist, regions, shared="shared" not in without, age="age" not in without
        )
        self._sessions = Sessions(
            self._shortlist, regions, follows="follows" not in without, seen="seen" not in without
        )
        has_rhythm = "rhythm" not in without and any(network.catalog.genres)
        self._rhythm = Rhythm(network.catalog, self._shortlist) if has_rhythm else None
        tops = [cache for cache in network.caches if network.topology.by_name[cache.name].parent == ORIGIN]
        self._budget = Budget(budget, network.edges, network.edges)
        self._backhaul = None if backhaul is None else Budget(backhaul, network.edges, tops)
        self._stride = 1 + min(seats, max(held_titles[:regions])) // TITLES_PER_REACTION
        self._swaps = SWAPS_AT_ONCE + SWAPS_PER_REQUEST * self._stride
        self._above = UpperTiers(network, self._shortlist, self._popularity, 4 * self._swaps)
        self._unanswered = [0] * regions
        self._skill = 0.0
        self._due: set[int] = set()
        self._refreshed: set[int] = set()
        self._active_this_slot: set[int] = set()
        self._marginal_density = [1.0] * regions

    def observe(self, request: Request) -> None:
        time, user, title, region = request
        seat = self._shortlist.seat_of.item(title)
        if is_new := seat < 0:
            seat = self._seat(title)
        else:
            self._score(seat, user, region)
        self._sessions.observe(user, title, seat, region, time)
        if self._popularity.observe(seat, region, user, is_new=is_new):
            self._refreshed.add(region)
        if self._rhythm is not None:
            self._rhythm.observe(seat, time)
        self._active_this_slot.add(region)
        self._unanswered[region] += 1
        if self._unanswered[region] >= self._stride:
            self._due.add(region)

    def react(self, now: float) -> Plans | None:
        return self._plans(self._due, now) if self._due else None

    def plan(self, slot: Slot) -> Plans | None:
        """Sessions may have ended since their last request, and the hour has changed."""
        regions, self._active_this_slot = self._active_this_slot, set()
        return self._plans(regions, slot.start) if regions else None

    def start_measuring(self) -> None:
        """The budget applies to the ratio that is reported, so neither savings nor debts carry over from a warm-up."""
        for budget in filter(None, (self._budget, self._backhaul)):
            budget.start_over()

    def _seat(self, title: int) -> int:
        if self._shortlist.is_full:
            freed = self._shortlist.free_weakest(self._popularity.strength())
            self._popularity.forget(freed)
            self._sessions.forget(freed)
        seat = self._shortlist.add(title)
        if self._rhythm is not None:
            self._rhythm.seat(seat, title)
        return seat

    def _score(self, seat: int, user: str | None, region: int) -> None:
        """Keeps a running mean of how much likelier than a blind guess the forecasts found each request."""
        chances = self._sessions.chances(user, region)
        chance = (self._popularity.regions[region].shares if chances is None else chances).item(seat)
        self._skill += _SKILL_RATE * (math.log(0.9 * chance * len(self._shortlist) + 0.1) - self._skill)

    def _plans(self, regions: set[int], now: float) -> Plans:
        new_requests = sum(self._unanswered[region] for region in regions)
        for budget in filter(None, (self._budget, self._backhaul)):
            budget.update(self._title_bytes, new_requests)
        plans: dict[str, Plan] = {}
        for region in sorted(regions):
            edge, self._unanswered[region] = self._network.edges[region], 0
            if region in self._refreshed:
                self._refreshed.remove(region)
                self._marginal_density[region] = self._marginal(region, edge.capacity_bytes)
                self._above.revalue(region, plans)
            if edge.capacity_bytes:
                plans[edge.name] = self._edge_plan(edge, region, now)
                self._above.ride_along(plans[edge.name], region, plans)
        self._due = self._due - regions
        return plans

    def _marginal(self, region: int, capacity_bytes: int) -> float:
        """The popularity per byte of the last title that a cache filled by popularity alone would take."""
        densities = self._shortlist.per_byte(self._popularity.regions[region].shares)
        order = best_above(densities, 0, 4 * self._stride * TITLES_PER_REACTION)
        last = min(int(np.cumsum(self._shortlist.sizes[order]).searchsorted(capacity_bytes)), len(order) - 1)
        return float(densities[order[last]])

    def _edge_plan(self, edge: Cache, region: int, now: float) -> Plan:
        popularity, price = self._popularity.regions[region], self._budget.price / self._title_bytes
        # A dropped title must be fetched again, so the dearer bytes are, the more the long run counts.
        long_run = STAYING_POWER * price / self._marginal_density[region]
        by_active_users, their_requests = self._sessions.expected(region, now, popularity.shares)
        by_others = max(0.0, HORIZON - their_requests)
        factors = self._rhythm.factors(now) if self._rhythm else None
        lasting = popularity.shares * (
            np.float32(long_run + by_others) if factors is None else long_run + by_others * factors
        )
        densities = self._shortlist.per_byte(lasting if by_active_users is None else lasting + by_active_users)
        count = self._swaps
        stock = take_stock(edge, self._catalog, self._shortlist, densities, count)
        densities[stock.seats] = 0
        floor = stock.densities[0] if stock.densities and stock.free_bytes < self._title_bytes else 0.0
        may_prefetch = self._budget.left_bytes > 0 and self._skill > LEAST_SKILL
        candidates = best_above(densities, MARGIN * floor + price, count if may_prefetch else 0)
        fetched = self._affordable(candidates, densities, stock, region)

        # A missed title is kept for what others will ask of it: the user who missed it has had it.
        after_a_miss = self._shortlist.per_byte(lasting + popularity.gains * np.float32(long_run + by_others))
        after_a_miss[stock.seats] = 0
        admissible = best_above(after_a_miss, floor, 2 * count)
        values = self._shortlist.values(admissible, after_a_miss) | self._shortlist.values(fetched, densities)
        values |= stock.values(self._catalog)
        newcomer = popularity.newcomer_share * (long_run + by_others)
        return Plan(self._shortlist.titles[fetched].tolist(), additive=True, values=values, other_value=newcomer)

    def _affordable(self, candidates: np.ndarray, densities: Vector, stock: Stock, region: int) -> list[int]:
        """The candidates that are worth their price and what they displace, as far as the budgets go."""
        fetched, room, displaced = [], stock.free_bytes, 0
        budget, backhaul, titles = self._budget, self._backhaul, self._shortlist.titles[candidates]
        offers = (
            candidates.tolist(),
            titles.tolist(),
            self._catalog.sizes[titles].tolist(),
            densities[candidates].tolist(),
        )
        for seat, title, size, density in zip(*offers, strict=True):
            space, upto = room, displaced
            while space < size and upto < len(stock.densities):
                space, upto = space + stock.held_bytes[upto], upto + 1
            surplus = (
                density - (MARGIN * stock.densities[upto - 1] if upto else 0.0)
            ) * self._title_bytes - budget.price
            if surplus <= 0 and upto <= displaced + 1:
                break  # the rest are worth less, and would displace no less
            if surplus <= 0 or space < size or budget.left_bytes < size:
                continue
            if backhaul is not None and not self._above.hold(title, region):
                if surplus <= backhaul.price or backhaul.left_bytes < size:
                    continue
                backhaul.left_bytes -= size
            budget.left_bytes -= size
            fetched.append(seat)
            room, displaced = space - size, upto
        return fetched
