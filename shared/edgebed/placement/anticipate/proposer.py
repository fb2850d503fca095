"""Turns forecasts into a proposal for each cache: what to expect, what is popular, and what to prefetch.

Caches go by their places in the network's `caches`, so an edge's is its region.
"""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from edgebed.core.policy_view import NO_PARENT, Cache, Holdings, Network
from edgebed.core.proposal import Listed, Proposal
from edgebed.eviction.structures import compilable
from edgebed.kernels import compiled_as
from edgebed.model.catalog import Ints, Part
from edgebed.placement.anticipate.activity import HORIZON
from edgebed.placement.anticipate.budget import Budget
from edgebed.placement.anticipate.popularity import Popularity
from edgebed.placement.anticipate.sessions import Sessions
from edgebed.placement.anticipate.shares_alone import SharesAlone
from edgebed.placement.anticipate.shortlist import Shortlist
from edgebed.placement.anticipate.waiting import opening_worths

SMALLEST_SHORTLIST, SHORTLISTED_PER_HELD_TITLE = 5000, 3
OFFERS_AT_ONCE, OFFERS_PER_REQUEST = 6, 3
TITLES_PER_REACTION = 250  # a cache that holds more is looked at less often, so the work per request stays level
EXTRA_HORIZONS = 1.0  # a dropped title must be fetched again, so its worth counts for so many further horizons
LEAST_FORECAST = 0.001  # requests
PRICE_MARGIN = 0.4  # of the least forecast that could pay the price; no title below that is offered
POPULAR_SHARE = 0.5  # of an edge's room, for titles that are offered for their popularity alone
SHARES_EVERY = 64  # requests, at the least
_SHARES_PER_REQUEST = 13  # with shares alone, a block grows with their number, so the work per request stays level
_FREED_ONE_IN = 16  # of a full shortlist's places, at once
_NO_PREFETCH = 1e9  # as a price


@compilable
class Proposer:
    _more_titles = 0
    """How many titles a proposal may name that are not on the shortlist."""

    def __init__(
        self,
        network: Network,
        part: Part,
        goal: str,
        without: Collection[str],
        budget: float,
        backhaul: float | None,
        price: float,
    ) -> None:
        catalog, caches, regions = network.catalog, network.caches, len(network.edges)
        self._sizes: Any = np.ascontiguousarray(catalog.part_sizes(part), np.int64).data
        self._title_bytes = max(1.0, float(np.median(catalog.part_sizes(part))))
        hit_worths = opening_worths(catalog) if goal == "hits" else np.ones(len(catalog))
        self._hit_worths: Any = hit_worths.data
        self._highest_hit_worth = float(hit_worths.max())
        usual_bytes = max(1.0, np.median(catalog.sizes))
        held = [int(cache.capacity_bytes / usual_bytes) for cache in caches]
        places = min(len(catalog), max(SMALLEST_SHORTLIST, SHORTLISTED_PER_HELD_TITLE * max(held)))
        self._shortlist, self._popularity = Shortlist(len(catalog), places), Popularity(places, regions)
        self._sessions = Sessions(
            self._shortlist, self._popularity, regions, follows="follows" not in without, seen="seen" not in without
        )
        self._budget = Budget(budget, regions, range(regions), price)
        tops = [place for place, parent in enumerate(network.parents) if parent == NO_PARENT]
        self._backhaul, self._caps_backhaul = Budget(backhaul or 0, regions, tops), backhaul is not None
        self._stride = 1 + min(places, max(held[:regions])) // TITLES_PER_REACTION
        self._most_offers = OFFERS_AT_ONCE + OFFERS_PER_REQUEST * self._stride
        most_titles = places + self._more_titles
        self.proposals = [Proposal(most_titles, cache.capacity_bytes) for cache in caches]
        self._candidates = Listed(most_titles)
        """Titles that the edge in question lacks, with the requests to expect for them."""
        counts = [min(places, SHORTLISTED_PER_HELD_TITLE * titles + 4 * SHARES_EVERY) for titles in held]
        fewest = min((count for count, cache in zip(counts, caches, strict=True) if cache.capacity_bytes), default=0)
        self._resting_block = regions * max(SHARES_EVERY, fewest // _SHARES_PER_REQUEST)
        """So many requests lie between plans while the forecasts have no skill."""
        self._shares_requests, self._may_rest = "shared" not in without, True
        self._parents, self._titles_held, self._shares_counts = map(_column, (network.parents, held, counts))
        self._shares_due = _column([0] * len(caches))
        self._by_region, self._answered_at, self._planned_at, self._is_forecasting, self._is_due, self._due = (
            _column([0] * regions) for _ in range(6)
        )
        self._requests = self._quiet_until = self._due_count = 0

    def shares_alone(self, caches: Sequence[Cache]) -> SharesAlone:
        counts = {
            cache.name: count
            for cache, count in zip(caches, self._shares_counts, strict=True)
            if cache.capacity_bytes and self._shares_requests
        }
        return SharesAlone(self._shortlist, self._popularity, counts, self._resting_block)

    def start_budgets_over(self, caches: Sequence[Cache]) -> None:
        self._budget.start_over(caches)
        self._backhaul.start_over(caches)

    def observe(self, time: float, user: int, title: int, region: int) -> None:
        place = self._shortlist.places[title]
        if place < 0:
            place = self._add_to_shortlist(title)
        self._follow(time, user, title, place, region)
        self._popularity.observe(place, region)
        self._requests += 1
        self._by_region[region] += 1
        if not self._is_due[region] and self._by_region[region] - self._answered_at[region] >= self._stride_in(region):
            self._is_due[region], self._due[self._due_count] = 1, region
            self._due_count += 1

    def quiet_for(self) -> int:
        return max(0, self._quiet_until - self._requests)

    def propose(self, caches: Sequence[Cache], now: float) -> bool:
        """Returns whether it made any of the `proposals`."""
        if self._requests < self._quiet_until:
            return False
        if self._may_rest and self._sessions.is_resting:
            self._quiet_until = self._requests + min(self._resting_block, self._requests // 8)
            for cache in range(len(self._shares_due)):
                self._shares_due[cache] = 0
        has_made = False
        for row in range(self._due_count):
            region = self._due[row]
            self._is_due[region], self._answered_at[region] = 0, self._by_region[region]
            if self._propose_for(region, caches, now):
                self._propose_above(region, caches)
                has_made = True
        self._due_count = 0
        return has_made

    def _follow(self, time: float, user: int, title: int, place: int, region: int) -> None:
        self._sessions.observe(user, title, place, region, time)

    def _stride_in(self, region: int) -> int:
        """How many requests may go unanswered."""
        return self._stride

    def _add_to_shortlist(self, title: int) -> int:
        shortlist = self._shortlist
        if len(shortlist) == shortlist.size:
            for place in self._popularity.rising()[: max(1, shortlist.size // _FREED_ONE_IN)]:
                shortlist.free(place)
                self._popularity.forget(place)
                self._sessions.forget(place)
        return shortlist.add(title)

    def _propose_for(self, region: int, caches: Sequence[Cache], now: float) -> bool:
        proposal, edge = self.proposals[region], caches[region].holdings
        self._candidates.count, their_requests = 0, self._sessions.expect(region, now)
        if their_requests:
            self._add_forecast(proposal, edge)
        self._add_shares(region, self._by_region[region])
        has_others = self._add_other_candidates(region, edge)
        if not (has_others or proposal.shares.count or proposal.values.count or self._is_forecasting[region]):
            return False
        waited = self._by_region[region] - self._planned_at[region]
        self._planned_at[region], self._is_forecasting[region] = self._by_region[region], proposal.values.count
        self._budget.update(caches, self._title_bytes, waited)
        if self._caps_backhaul:
            self._backhaul.update(caches, self._title_bytes, waited)
        self._offer_candidates(region, caches)
        may_prefetch = self._budget.left_bytes > 0 and (self._backhaul.left_bytes > 0 or not self._caps_backhaul)
        price = self._budget.price if may_prefetch or proposal.offered.count else _NO_PREFETCH
        proposal.make(price, EXTRA_HORIZONS * HORIZON + max(0.0, HORIZON - their_requests))
        return True

    def _propose_above(self, region: int, caches: Sequence[Cache]) -> None:
        """A cache above is offered what it lacks of the edge's offers, and only compares rates of requests."""
        above = self._parents[region]
        while above != NO_PARENT:
            if caches[above].capacity_bytes:
                proposal, held = self.proposals[above], caches[above].holdings.chunks
                earlier = proposal.offered.titles
                for title in self.proposals[region].offered.titles:
                    if title not in held and not (len(earlier) and title in earlier):
                        proposal.offer(title, self._sizes[title])
                self._add_shares(above, self._requests)
                if proposal.offered.count or proposal.shares.count:
                    proposal.make(0.0, 1.0)
            above = self._parents[above]

    def _add_forecast(self, proposal: Proposal, edge: Holdings) -> None:
        # A title with f expected requests is asked for with the chance 1 - exp(-f), and otherwise costs the price.
        floor = max(PRICE_MARGIN * math.log1p(self._budget.price) / self._highest_hit_worth, LEAST_FORECAST)
        titles, values, held = self._shortlist.split(self._sessions.expected, _held_in(edge), floor, self._most_offers)
        proposal.values.fill(titles, values)
        self._candidates.fill(titles[held:], values[held:])

    def _add_shares(self, cache: int, requests: int) -> None:
        """Now and then, of the titles that could be worth a place in it."""
        if self._shares_requests and requests >= self._shares_due[cache]:
            count = self._shares_counts[cache]
            self._shares_due[cache] = requests + min(max(SHARES_EVERY, count // 8), 1 + requests // 8)
            places = self._popularity.highest(self._shares_told(count))
            self.proposals[cache].shares.fill(self._shortlist.titles[places], self._popularity.shares()[places])

    def _shares_told(self, count: int) -> int:
        return count

    def _add_other_candidates(self, region: int, edge: Holdings) -> bool:
        """While resting: the most popular, with the requests to expect while the edge would keep them.

        Returns whether they call for a plan.
        """
        if self._requests < self._quiet_until:
            proposal, count = self.proposals[region], int(POPULAR_SHARE * self._titles_held[region])
            shares = proposal.shares.numbers
            for row, title in enumerate(proposal.shares.titles[:count]):
                if title not in edge.chunks:
                    self._candidates.append(title, shares[row] * count)
            proposal.values.fill(self._candidates.titles, self._candidates.numbers)
        return False

    def _offer_candidates(self, region: int, caches: Sequence[Cache]) -> None:
        """Those that may be worth their price, as far as the budgets go."""
        budget, backhaul, expected = self._budget, self._backhaul, self._candidates.numbers
        for row, title in enumerate(self._candidates.titles):
            if budget.left_bytes <= 0:
                break
            size, value = self._sizes[title], expected[row] * self._hit_worths[title]
            if size > budget.left_bytes or value < min(budget.price, 1) / 4:
                continue
            if self._caps_backhaul and not self._is_held_above(title, region, caches):
                if value <= backhaul.price or size > backhaul.left_bytes:
                    continue
                backhaul.left_bytes -= size
            budget.left_bytes -= size
            self.proposals[region].offer(title, size)

    def _is_held_above(self, title: int, region: int, caches: Sequence[Cache]) -> bool:
        above = self._parents[region]
        while above != NO_PARENT and title not in caches[above].holdings.chunks:
            above = self._parents[above]
        return bool(above != NO_PARENT)


def _column(numbers: Sequence[int]) -> Any:
    return np.array(numbers, np.int64).data


@compiled_as(lambda holdings: holdings.chunks.as_array())
def _held_in(holdings: Holdings) -> Ints:
    return np.fromiter(holdings.chunks, np.int64, len(holdings.chunks))
