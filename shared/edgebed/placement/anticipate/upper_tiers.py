"""Has the caches above the edges hold what the edges are likely to pull next."""

import numpy as np

from edgebed.core.policy_view import Cache, Network
from edgebed.model.plan import Plan
from edgebed.placement.anticipate.popularity import Popularity
from edgebed.placement.anticipate.shortlist import Shortlist
from edgebed.placement.anticipate.stock import MARGIN, best_above, take_stock

HELD_BELOW = 0.7  # the share of a title's pulls that a cache below absorbs while it holds the title


class UpperTiers:
    """They keep only what passes them anyway, so they add nothing to the backhaul."""

    def __init__(self, network: Network, shortlist: Shortlist, popularity: Popularity, titles_at_once: int) -> None:
        self._edges, self._catalog = network.edges, network.catalog
        self._shortlist, self._popularity = shortlist, popularity
        self._titles_at_once = titles_at_once
        self._above = [
            [network.cache(site.name) for site in network.topology.path(edge.name)[1:] if site.capacity_bytes]
            for edge in network.edges
        ]
        self._wanted: dict[str, set[int]] = {}

    def hold(self, title: int, region: int) -> bool:
        return any(all(chunk in cache.held for chunk in self._catalog.chunks(title)) for cache in self._above[region])

    def revalue(self, region: int, plans: dict[str, Plan]) -> None:
        """Adds a plan with new values for each cache above this region that has none."""
        plans |= {cache.name: self._revalued(cache) for cache in self._above[region] if cache.name not in plans}

    def ride_along(self, edge_plan: Plan, region: int, plans: dict[str, Plan]) -> None:
        """Adds to their plans what the edge is about to prefetch, if they want it."""
        for cache in self._above[region]:
            wanted, earlier = self._wanted.get(cache.name, set()), plans.get(cache.name, Plan([]))
            titles = [*earlier.titles, *(title for title in edge_plan.titles if title in wanted)]
            wanted.difference_update(titles)
            while self._catalog.sizes[titles].sum() > cache.capacity_bytes:
                titles.pop()
            if titles:
                plans[cache.name] = Plan(titles, additive=True, values=earlier.values)

    def _revalued(self, cache: Cache) -> Plan:
        """A title is worth as much as the edges below will pull it."""
        shortlist, count = self._shortlist, self._titles_at_once
        pulls = np.zeros(shortlist.size, np.float32)
        for region in cache.regions:
            shares = self._popularity.regions[region].shares.copy()
            for below in (self._edges[region], *self._above[region][: self._above[region].index(cache)]):
                shares[take_stock(below, self._catalog, shortlist, shares, 0).seats] *= 1 - HELD_BELOW
            pulls += shares
        densities = shortlist.per_byte(pulls)
        stock = take_stock(cache, self._catalog, shortlist, densities, count)
        densities[stock.seats] = 0
        floor = MARGIN * stock.densities[0] if stock.densities and stock.free_bytes < shortlist.title_bytes else 0.0
        wanted = shortlist.values(best_above(densities, floor, count), densities)
        self._wanted[cache.name] = set(wanted)
        return Plan([], additive=True, values=wanted | stock.values(self._catalog))
