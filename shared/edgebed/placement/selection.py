"""Ways to choose titles for a capacity, and to fill a tree with them."""

from collections.abc import Callable, Collection, Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from edgebed.core.policy_view import Cache, Network
from edgebed.kernels import Kernel, compiled_as
from edgebed.model.catalog import Floats, Ints

_STEPS_PER_TITLE = 32  # of an insertion sort; by then, sorting anew would have been as quick

Choose: TypeAlias = Callable[[Floats, Ints, int], Ints]
"""From every title's value and size and a capacity to the chosen titles, the most urgent first."""


def first_fit(order: Ints, sizes: Ints, capacity_bytes: int) -> Ints:
    """Takes titles in order, passing over those that no longer fit."""
    taken = [order[:0]]
    while len(order := order[sizes.take(order) <= capacity_bytes]):
        totals = sizes.take(order).cumsum()
        count = int(totals.searchsorted(capacity_bytes, "right"))
        taken.append(order[:count])
        capacity_bytes -= int(totals[count - 1])
        order = order[count:]
    return np.concatenate(taken)


def ranked(values: NDArray[np.number], titles: Ints | None = None) -> Ints:
    """The titles (by default those with a value) from the most valuable down; ties keep the catalogue's order."""
    if titles is None:
        titles = np.flatnonzero(values > 0)
    found = values[titles]
    if found.dtype.kind == "i" and len(found) and int(np.abs(found).max()) * len(found) < 2**62:
        # Sorting numbers that hold their own place is several times as fast as a stable argsort.
        places: Ints = np.sort(np.arange(len(found)) - found * np.int64(len(found))) % len(found)
        return titles[places]
    return titles[np.argsort(-found, kind="stable")]


def ranked_again(values: Ints, before: Ints) -> Ints:
    """All titles, as `ranked` orders them. It takes a fraction of the time if few have moved since `before`."""
    order = before.copy()
    return order if _sorts_again(values, order) else ranked(values, np.arange(len(values)))


@Kernel
def _sorts_again(values: Ints, order: Ints) -> bool:
    """In place. Returns False if it gave up."""
    return _moves_up(values, order)


def _moves_up_by_insertion(values: Ints, order: Ints) -> bool:
    steps_left = _STEPS_PER_TITLE * len(order)
    for end in range(1, len(order)):
        title, place = order[end], end
        while place and (values[order[place - 1]], title) < (values[title], order[place - 1]):
            order[place] = order[place - 1]
            place -= 1
        order[place], steps_left = title, steps_left - (end - place)
        if steps_left < 0:
            return False
    return True


@compiled_as(_moves_up_by_insertion)
def _moves_up(values: Ints, order: Ints) -> bool:
    if is_in_range := int(values.max()) * len(values) < 2**62:
        order[:] = order.take((order - values.take(order) * len(values)).argsort(kind="stable"))
    return is_in_range


def most_valuable(values: Floats, sizes: Ints, capacity_bytes: int) -> Ints:
    return first_fit(ranked(values), sizes, capacity_bytes)


class LeavesUp:
    """Fills the edges, then each cache above from the demand that the caches below it left unmet."""

    def __init__(self, network: Network, choose: Choose) -> None:
        self._network = network
        self._choose = choose
        self.chosen: dict[str, Ints] = {cache.name: np.empty(0, np.int64) for cache in network.caches}
        self.demand: dict[str, Floats] = {}
        self.own_forecasts: dict[str, Floats] = {}
        """For a cache above the edges that forecasts for itself: it skips only what all its children hold."""

    def fill(self, demand: Sequence[Floats], changed: Collection[int] | None = None) -> list[Cache]:
        """Chooses anew for the caches over the changed regions (by default all), and returns those caches."""
        refilled = []
        for cache in self._network.caches:
            wanted = demand[cache.regions[0]] if cache.is_edge else self._unmet(cache)
            self.demand[cache.name] = wanted
            if cache.capacity_bytes and (changed is None or any(region in changed for region in cache.regions)):
                self.chosen[cache.name] = self._choose(wanted, self._network.catalog.sizes, cache.capacity_bytes)
                refilled.append(cache)
        return refilled

    def plans(self, demand: Sequence[Floats], changed: Collection[int] | None = None) -> dict[str, list[int]]:
        return {cache.name: self.chosen[cache.name].tolist() for cache in self.fill(demand, changed)}

    def _unmet(self, cache: Cache) -> Floats:
        if cache.name in self.own_forecasts:
            own = self.own_forecasts[cache.name].copy()
            own[reduce(np.intersect1d, (self.chosen[child.name] for child in cache.children))] = 0
            return own
        total = np.zeros(len(self._network.catalog))
        for child in cache.children:
            left_out = self.demand[child.name].copy()
            left_out[self.chosen[child.name]] = 0
            total += left_out
        return total
