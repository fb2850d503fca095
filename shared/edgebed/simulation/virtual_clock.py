"""Time that jumps from one event to the next."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any

_AFTER_ALL_OTHERS = 2**62


class VirtualClock:
    """Events of the same moment run in the order in which they were set."""

    def __init__(self) -> None:
        self.now = 0.0
        self._events: list[tuple[float, int, Callable[[Any], object], object]] = []
        self._order = count()

    def call_at(self, when: float, callback: Callable[[Any], object], argument: object) -> None:
        heappush(self._events, (when, next(self._order), callback, argument))

    def call_last_at(self, when: float, callback: Callable[[Any], object], argument: object) -> None:
        """After the moment's other events, and all that they set off without taking time."""
        heappush(self._events, (when, _AFTER_ALL_OTHERS + next(self._order), callback, argument))

    def run_until(self, when: float) -> None:
        events = self._events
        while events and events[0][0] <= when:
            self.now, _, callback, argument = heappop(events)
            callback(argument)
        self.now = when

    def run_out(self) -> None:
        while self._events:
            self.run_until(self._events[0][0])
