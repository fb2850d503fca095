"""Where the titles are videos' segments: what those who are watching will ask for next."""

from collections import Counter, OrderedDict

from edgebed.model.catalog import Catalog

_AWAITED_S = 30  # after which a viewer who has not gone on is taken to have left
MOST_AWAITED = 4096  # in a region
_POSITIONS_TOLD_APART = 8  # viewers leave, and change their rung, most in the first few segments


class NextSegments:
    """Learns how often a viewer goes on to the same rung's next segment, from an opening and from each later one."""

    def __init__(self, catalog: Catalog, regions: int) -> None:
        self._catalog = catalog
        self._awaited: list[OrderedDict[int, tuple[int, float]]] = [OrderedDict() for _ in range(regions)]
        """By region and title: the position of the segment before it, and when that was asked for."""
        self._went_on: Counter[int] = Counter()
        self._could_go_on: Counter[int] = Counter()

    def observe(self, title: int, region: int, time: float) -> None:
        awaited = self._awaited[region]
        if title in awaited:
            self._settle(awaited.pop(title)[0], went_on=True)
        if (following := self._catalog.successors.get(title)) is not None:
            awaited[following] = min(self._catalog.position_of(title), _POSITIONS_TOLD_APART), time
            awaited.move_to_end(following)
        while awaited and (len(awaited) > MOST_AWAITED or next(iter(awaited.values()))[1] < time - _AWAITED_S):
            self._settle(awaited.popitem(last=False)[1][0], went_on=False)

    def viewers(self, region: int) -> int:
        return len(self._awaited[region])

    def chances(self, region: int) -> dict[int, float]:
        """For each awaited segment, that it is asked for; the longest awaited first."""
        by_position = [
            (self._went_on[position] + 1) / (self._could_go_on[position] + 2)
            for position in range(_POSITIONS_TOLD_APART + 1)
        ]
        return {title: by_position[position] for title, (position, _) in self._awaited[region].items()}

    def _settle(self, position: int, *, went_on: bool) -> None:
        self._could_go_on[position] += 1
        self._went_on[position] += went_on
