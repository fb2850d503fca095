"""Other HTTP caches, such as nginx or Varnish, as the target of a replay."""

from collections.abc import Mapping, Sequence

import aiohttp
import numpy as np

from edgebed.core.node import Stock
from edgebed.errors import UserError
from edgebed.model import counters
from edgebed.model.catalog import Span
from edgebed.model.counters import Counters
from edgebed.model.events import Conditions
from edgebed.model.layout import ORIGIN
from edgebed.model.link_load import LinkLoad
from edgebed.model.plan import Request
from edgebed.protocol.stats import ViewersNow
from edgebed.results.record import Record
from edgebed.traces.workload import Workload
from edgebed_loadgen.targets.testbed import Testbed


class OutsideCaches:
    """One for each region. They tell only whether a response hit, so a miss counts as all of its bytes fetched."""

    def __init__(
        self, session: aiohttp.ClientSession, urls: Sequence[str], origin: tuple[Testbed, Workload] | None = None
    ) -> None:
        """With `origin`, that testbed's origin is given that workload's catalogue, and its bytes are counted."""
        self.edge_urls = [url if "://" in url else f"http://{url}" for url in urls]
        self.warnings = {"It keeps its own capacity and what it held before, and has no emulated links.": None}
        self.faults = origin[0].faults if origin else {}
        self._session = session
        self._origin = origin

    async def open(self, workload: Workload, policy: str) -> list[int]:
        self._workload = workload
        if workload.scenario.events:
            raise UserError("--target: a scenario's events cannot be staged on other caches")
        if workload.viewers:
            raise UserError("--target: viewers can play only through edgebed's own caches")
        if workload.topology.siblings:
            self.warnings["--siblings is left out: other caches ask whom they are set up to ask."] = None
        if workload.trace.passes is not None and workload.trace.passes.any():
            self.warnings["Requests that the log says went past its cache may be served from these."] = None
        for url in self.edge_urls:
            try:
                async with self._session.head(url, allow_redirects=False):
                    pass
            except (TimeoutError, aiohttp.ClientError) as error:
                raise UserError(f"--target {url}: nothing answers there: {error or 'timed out'}") from None
        if self._origin is not None:
            await self._origin[0].open(self._origin[1], "lru")
        return []

    async def fast_forward(
        self,
        requests: list[Request],
        spans: Sequence[Span] = (),
        viewings: Sequence[list[int]] = (),
        passes: Sequence[bool] = (),
        purges: Sequence[tuple[int, int]] = (),
        entries: Sequence[int] = (),
    ) -> bool:
        return False

    async def start_with(self, stocks: Mapping[str, Stock]) -> None:
        self.warnings["--start logged is left out: other caches cannot be told what to hold."] = None

    async def purge(self, title_id: str) -> None:
        self.warnings["The log's purges are left out: other caches have no common way to take one."] = None

    async def start_measuring(self) -> None:
        pass

    async def advance(self, time: float, *, wait: bool, regions: list[int] | None = None) -> None:
        pass

    async def set_conditions(self, conditions: Conditions, *, wait: bool) -> None:
        pass

    async def show_viewers(self, viewers: ViewersNow) -> None:
        pass

    async def drain(self) -> dict[str, LinkLoad]:
        return {}

    async def sample(self, *, must: bool) -> dict[str, Counters] | None:
        if self._origin is None:
            return {}
        sample = await self._origin[0].sample(must=must)
        return sample and {ORIGIN: sample[ORIGIN]}

    def complete(self, record: Record) -> None:
        workload = self._workload
        if workload.scenario.explain:
            record.verdicts = None
            self.warnings["--explain is left out: other caches do not tell why they miss."] = None
        rows = slice(workload.warmup, workload.warmup + len(record.tiers))
        sizes, regions = workload.lengths(rows), workload.regions[rows]
        for counted, sample in record.samples.items():
            places = regions[:counted].astype(np.int64) * 4 + record.tiers[:counted]
            by_tier = np.bincount(places, sizes[:counted], 4 * len(self.edge_urls)).astype(np.int64).reshape(-1, 4)
            for edge, moved in zip(workload.topology.edges, by_tier.tolist(), strict=True):
                here, above, origin = (moved[tier] for tier in (counters.EDGE, counters.CENTRAL, counters.ORIGIN))
                sample[edge.name] = Counters(hit_bytes=here, shared_hit_bytes=above, fill_bytes=above + origin)
            fetches = int(np.count_nonzero(record.tiers[:counted] == counters.ORIGIN))
            fetched_bytes = int(by_tier[:, counters.ORIGIN].sum())
            sample.setdefault(ORIGIN, Counters(origin_bytes=fetched_bytes, origin_requests=fetches))

    async def close(self) -> None:
        if self._origin is not None:
            await self._origin[0].close()
