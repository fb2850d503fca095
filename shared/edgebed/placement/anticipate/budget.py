"""Keeps traffic under a ratio by finding the price at which prefetching just uses it up."""

import math
from collections.abc import Sequence

import numpy as np

from edgebed.core.policy_view import Cache
from edgebed.eviction.structures import compilable

LOWEST_PRICE, HIGHEST_PRICE = 0.001, 20.0
HELD_BACK_SHARE = 0.001  # of the allowance so far, against a run of misses
# Tuned on warm-up parts. A steady price buys the most hits, so a reserve is kept for when forecasts are good.
_FIRST_PRICE, _FIRST_PRICE_BELOW_ONE = 0.1, 1.5
RESERVE_SHARE = 0.04  # of the allowance so far
LEAST_RESERVE_TITLES, MOST_RESERVE_TITLES = 30, 400
RESPONSE, DRIFT = 0.4, 0.0001  # of the price to what is unspent, in logarithms: at once, and for each request


@compilable
class Budget:
    """The bytes into the `capped` caches may be `ratio` times the bytes requested at the first `edges` caches.

    The price is in hits for a wasted title of the usual size. It rises as the unspent allowance shrinks, and never
    falls below `least_price`.
    """

    def __init__(self, ratio: float, edges: int, capped: Sequence[int], least_price: float = 0) -> None:
        self.left_bytes = 0.0
        self._lowest, self._highest = (max(float(least_price), each) for each in (LOWEST_PRICE, HIGHEST_PRICE))
        self.price = max(_FIRST_PRICE if ratio >= 1 else _FIRST_PRICE_BELOW_ONE, float(least_price))
        self._ratio, self._edges, self._capped = float(ratio), edges, np.array(capped, np.int64).data
        self._requested_before = self._filled_before = 0
        self._log_base_price = math.log(self.price)

    def start_over(self, caches: Sequence[Cache]) -> None:
        self._requested_before, self._filled_before = self._totals(caches)

    def update(self, caches: Sequence[Cache], title_bytes: float, new_requests: int) -> None:
        requested, filled = self._totals(caches)
        allowance = self._ratio * (requested - self._requested_before)
        unspent = allowance - (filled - self._filled_before)
        reserve = min(RESERVE_SHARE * allowance + LEAST_RESERVE_TITLES * title_bytes, MOST_RESERVE_TITLES * title_bytes)
        slack = min(math.log(max(unspent / reserve, 0.01)), 3.0)  # above 0 while more than the reserve is unspent
        self._log_base_price -= DRIFT * min(new_requests, 100) * slack
        self._log_base_price = min(max(self._log_base_price, math.log(self._lowest) - 1), math.log(self._highest))
        self.price = min(max(math.exp(self._log_base_price - RESPONSE * slack), self._lowest), self._highest)
        # Misses can overspend only a ratio below 1, so only that needs bytes held back.
        self.left_bytes = unspent - (HELD_BACK_SHARE * allowance if self._ratio < 1 else 0)

    def _totals(self, caches: Sequence[Cache]) -> tuple[int, int]:
        requested = filled = 0
        for edge in range(self._edges):
            requested += caches[edge].holdings.counters.requested_bytes
        for row in range(len(self._capped)):
            filled += caches[self._capped[row]].holdings.counters.fill_bytes
        return requested, filled
