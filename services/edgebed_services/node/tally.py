"""What a node has answered and moved since its counts last started."""

from bisect import bisect_left
from copy import copy
from secrets import token_hex
from typing import Any

from edgebed.model.counters import Counters
from edgebed.protocol.stats import LATENCY_BOUNDS_MS


class Tally:
    def __init__(self) -> None:
        self.epoch = token_hex(8)
        self.counters = Counters()
        self.responses = [0, 0, 0, 0]
        self._latency_counts = [0] * (len(LATENCY_BOUNDS_MS) + 1)
        self._latency_sum_ms = 0.0

    def count(self, tier: int, latency_ms: float) -> None:
        self.responses[tier] += 1
        self._latency_counts[bisect_left(LATENCY_BOUNDS_MS, latency_ms)] += 1
        self._latency_sum_ms += latency_ms

    def as_stats(self) -> dict[str, Any]:
        return {
            "epoch": self.epoch,
            "counters": copy(self.counters),
            "responses": self.responses,
            "latency_counts": self._latency_counts,
            "latency_sum_ms": self._latency_sum_ms,
        }
