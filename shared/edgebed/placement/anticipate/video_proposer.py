"""Proposals where titles are videos, or videos' segments."""

from typing import Any

from edgebed.core.policy_view import Holdings, Network
from edgebed.core.proposal import Listed
from edgebed.model.plan import TitleValues
from edgebed.placement.anticipate.activity import HORIZON
from edgebed.placement.anticipate.next_segments import MOST_AWAITED, NextSegments
from edgebed.placement.anticipate.proposer import EXTRA_HORIZONS, Proposer

MOST_HURRY = 8  # times as often as usual a cache is looked at, for the sake of viewers' next segments


class VideoProposer(Proposer):
    """Of videos it also offers popular openings, and of segments those that viewers will ask for next."""

    _more_titles = MOST_AWAITED

    def __init__(self, network: Network, *settings: Any) -> None:
        super().__init__(network, *settings)
        self._catalog, self._may_rest = network.catalog, False
        has_segments = self._catalog.segment_places is not None
        self._next_segments = NextSegments(self._catalog, len(network.edges)) if has_segments else None

    def _follow(self, time: float, user: int, title: int, place: int, region: int) -> None:
        """Sessions forecast which video comes next, so they hear only of openings."""
        if self._next_segments is None or self._catalog.position_of(title) <= 0:
            super()._follow(time, user, title, place, region)
        if self._next_segments:
            self._next_segments.observe(title, region, time)

    def _stride_in(self, region: int) -> int:
        """Where few watch, a viewer's next request comes sooner than the usual stride."""
        if self._next_segments is None:
            return self._stride
        return min(self._stride, max(self._next_segments.viewers(region) // 2, self._stride // MOST_HURRY))

    def _shares_told(self, count: int) -> int:
        """An opening is so small that any title's could be worth a place."""
        return self._shortlist.size if self._catalog.is_video else count

    def _add_other_candidates(self, region: int, edge: Holdings) -> bool:
        proposal, likeliest = self.proposals[region], self._candidates.as_dict()
        if awaited := self._next_segments.chances(region) if self._next_segments else {}:
            _fill(proposal.values, proposal.values.as_dict() | awaited | likeliest)
            lacking = {title: chance for title, chance in awaited.items() if title not in edge.chunks}
            _fill(self._candidates, likeliest := lacking | likeliest)
        if self._catalog.is_video and proposal.shares.count:
            for title, share in proposal.shares.as_dict().items():
                if title not in edge.chunks and title not in likeliest:
                    self._candidates.append(title, share * (1 + EXTRA_HORIZONS) * HORIZON)
        return bool(awaited) or self._catalog.is_video


def _fill(listed: Listed, numbers: dict[int, float]) -> None:
    values = TitleValues.of(numbers)
    listed.fill(values.titles, values.numbers)
