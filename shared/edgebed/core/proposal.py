"""An additive plan as arrays that are filled anew each time, so that compiled code can make it and take it."""

from typing import Any

import numpy as np

from edgebed.kernels import compiled_as
from edgebed.model.catalog import Floats, Ints, Part
from edgebed.model.plan import Offer, Plan, TitleValues


class Listed:
    """At most so many titles, each with a number."""

    def __init__(self, most: int) -> None:
        self._titles, self._numbers, self.count = np.empty(most, np.int64), np.empty(most), 0

    @property
    def titles(self) -> Ints:
        return self._titles[: self.count]

    @property
    def numbers(self) -> Floats:
        return self._numbers[: self.count]

    def append(self, title: int, number: float) -> None:
        self._titles[self.count], self._numbers[self.count] = title, number
        self.count += 1

    def _fill_in_a_loop(self, titles: Ints, numbers: Any) -> None:
        self.count = 0
        for row in range(len(titles)):
            self.append(titles[row], numbers[row])

    @compiled_as(_fill_in_a_loop)
    def fill(self, titles: Ints, numbers: Any) -> None:
        count = self.count = len(titles)
        self._titles[:count], self._numbers[:count] = titles, numbers

    def as_dict(self) -> dict[int, float]:
        return dict(zip(self.titles.tolist(), self.numbers.tolist(), strict=True))

    def as_values(self) -> TitleValues:
        return TitleValues(self.titles.copy(), self.numbers.copy()) if self.count else _NO_VALUES


_NO_VALUES = TitleValues.of({})


class Proposal:
    """Its fields mean what a Plan's and its Offer's do. Whoever takes it clears it."""

    def __init__(self, most_titles: int, capacity_bytes: int) -> None:
        self.offered, self.values, self.shares = Listed(most_titles), Listed(most_titles), Listed(most_titles)
        self.price = self.other_requests = 0.0
        self.is_made = False
        self._capacity_bytes = self._room_bytes = capacity_bytes

    def offer(self, title: int, size: int) -> None:
        """If it fits beside the others."""
        if size <= self._room_bytes:
            self._room_bytes -= size
            self.offered.append(title, size)

    def make(self, price: float, other_requests: float) -> None:
        self.price, self.other_requests, self.is_made = price, other_requests, True

    def clear(self) -> None:
        self.offered.count = self.values.count = self.shares.count = 0
        self._room_bytes, self.is_made = self._capacity_bytes, False

    def take_as_plan(self, part: Part) -> Plan:
        values, shares, offer = self.values.as_values(), self.shares.as_values(), Offer(self.price, self.other_requests)
        plan = Plan(self.offered.titles.tolist(), part, additive=True, values=values, shares=shares, offer=offer)
        self.clear()
        return plan
