"""Keeps traffic under a ratio by finding the price at which prefetching just uses it up."""

import math
from collections.abc import Sequence

from edgebed.core.policy_view import Cache

LOWEST_PRICE, HIGHEST_PRICE = 0.001, 20.0
_FIRST_PRICE = 0.1
RESERVE_SHARE = 0.001  # of the allowance so far, kept against a run of misses
RESERVE_TITLES = 30
DRIFT = 0.0005


class Budget:
    """The bytes into `payers` may be `ratio` times the bytes requested at `edges`.

    The price is in hits for a wasted title of the usual size. It rises as the unspent allowance shrinks, and never
    falls below `least_price`.
    """

    def __init__(self, ratio: float, edges: Sequence[Cache], payers: Sequence[Cache], least_price: float = 0) -> None:
        self.left_bytes = 0.0
        self._lowest, self._highest = max(least_price, LOWEST_PRICE), max(least_price, HIGHEST_PRICE)
        self.price = max(_FIRST_PRICE, least_price)
        self._ratio, self._edges, self._payers = ratio, edges, payers
        self._start = 0, 0
        self._log_level = math.log(self.price)

    def start_over(self) -> None:
        self._start = self._totals()

    def update(self, title_bytes: float, new_requests: int) -> None:
        requested, filled = self._totals()
        allowance = self._ratio * (requested - self._start[0])
        unspent = allowance - (filled - self._start[1])
        reserve = RESERVE_SHARE * allowance + RESERVE_TITLES * title_bytes
        slack = min(max(unspent / reserve - 2, -3.0), 3.0)
        self._log_level -= DRIFT * min(new_requests, 100) * slack
        self._log_level = min(max(self._log_level, math.log(self._lowest) - 1), math.log(self._highest))
        self.price = min(max(math.exp(self._log_level - slack / 2), self._lowest), self._highest)
        # Misses can overspend only a ratio below 1, so only that needs bytes held back.
        self.left_bytes = unspent - (RESERVE_SHARE * allowance if self._ratio < 1 else 0)

    def _totals(self) -> tuple[int, int]:
        return sum(edge.requested_bytes for edge in self._edges), sum(payer.fill_bytes for payer in self._payers)
