"""What a replay runs against."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from edgebed.core.node import Stock
from edgebed.model.catalog import Span
from edgebed.model.counters import Counters
from edgebed.model.events import Conditions
from edgebed.model.link_load import LinkLoad
from edgebed.model.plan import Request
from edgebed.protocol.stats import ViewersNow
from edgebed.results.record import Record
from edgebed.traces.workload import Workload


class Target(Protocol):
    edge_urls: list[str]
    """Of the servers at which requests enter, in the topology's order."""
    warnings: dict[str, None]
    faults: dict[str, None]
    """Ordered sets. A fault is a warning of something that has changed the figures."""

    async def open(self, workload: Workload, policy: str) -> list[int]:
        """Gets ready, and returns the rows before which the clock must advance."""

    async def fast_forward(
        self,
        requests: list[Request],
        spans: Sequence[Span] = (),
        viewings: Sequence[list[int]] = (),
        passes: Sequence[bool] = (),
        purges: Sequence[tuple[int, int]] = (),
        entries: Sequence[int] = (),
    ) -> bool:
        """Takes warm-up requests without their being sent, if it can."""

    async def start_with(self, stocks: Mapping[str, Stock]) -> None:
        """Has the edges hold what they did as the log began."""

    async def purge(self, title_id: str) -> None: ...
    async def start_measuring(self) -> None: ...
    async def advance(self, time: float, *, wait: bool, regions: list[int] | None = None) -> None: ...
    async def set_conditions(self, conditions: Conditions, *, wait: bool) -> None: ...

    async def show_viewers(self, viewers: ViewersNow) -> None:
        """Passes on how the viewers are doing, for a dashboard."""

    async def drain(self) -> dict[str, LinkLoad]:
        """Waits for the prefetches under way, so that all are charged, and returns what each link has carried."""

    async def sample(self, *, must: bool) -> dict[str, Counters] | None:
        """Every node's counters; if they cannot be had, None unless it `must`."""

    def complete(self, record: Record) -> None:
        """Adds to the samples what no node could count."""

    async def close(self) -> None: ...
