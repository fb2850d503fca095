"""Takes a planner through time. The simulator and the controller both plan through this class."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from edgebed.core.node import INDEX_BYTES_PER_CHUNK
from edgebed.core.policy_view import Cache, Network
from edgebed.core.site_plans import SitePlans
from edgebed.errors import PolicyError, UserError
from edgebed.model.catalog import Catalog, Floats, Ints
from edgebed.model.plan import Plan, Plans, Request, Slot
from edgebed.units import machine_memory_bytes

Cadence = Literal["never", "each-slot", "between-requests"]
Round: TypeAlias = list[tuple[str, Plan]]
"""The plans made at one moment, by server, upper tiers first."""


class Planner(Protocol):
    """Says what caches should hold. A planner may also define:

    react(now)   plans between requests, once all requests at time `now` have been observed
    idle_until(slot)   the first slot after this one for which it could plan, if no request comes
    quiet_for()        how many more requests it must observe before it could plan or react
    observe_all(titles, regions)   takes many requests as arrays, where it needs no more of them
    start_measuring()  hears that the warm-up is over
    eviction     the class or name of the rule that runs between plans
    needs        "genres" or "users", if it cannot work without them
    """

    def observe(self, request: Request) -> None: ...
    def plan(self, slot: Slot) -> Plans | None: ...


class Director:
    def __init__(self, network: Network, planner: Planner, policy: str, *, checks_plans: bool = True) -> None:
        self._checks_plans = checks_plans
        self.slot_number: int | None = None
        self._network = network
        self._planner = planner
        self._policy = policy
        self._react: Callable[[float], Plans | None] | None = getattr(planner, "react", None)
        self._idle_until = _hook_beside(planner, "idle_until", "plan")
        self.quiet_for: Callable[[], int] | None = _hook_beside(planner, "quiet_for", "plan", "react")
        self._observe_all = _hook_beside(planner, "observe_all", "observe")
        self._top_down = {cache.name: cache for cache in reversed(network.caches)}
        self._sites = {cache.name: SitePlans(network, cache) for cache in network.caches if cache.several_servers}
        self._unanswered_at: float | None = None
        self._is_catching_up = False
        terms = [network.terms[edge.name] for edge in network.edges if network.terms]
        is_stored = {each: each.column("is_stored").tobytes() for each in set(terms)}
        self._is_stored = [is_stored[each] for each in terms]
        """By region and title."""

    def observe(self, requests: Iterable[Request]) -> None:
        """Shows the planner requests of the current slot, in order, but for titles that their edge never stores."""
        observe, request = self._planner.observe, None
        if self._is_stored:
            requests = (each for each in requests if self._is_stored[each.region][each.title])
        try:
            for request in requests:
                observe(request)
        except Exception as error:
            raise PolicyError.raised_by(self._policy, error) from error
        if request is not None and self._react is not None:
            self._unanswered_at = request.time

    @property
    def takes_arrays(self) -> bool:
        return self._observe_all is not None and not self._is_stored

    def observe_all(self, times: Floats, titles: NDArray[np.int32], regions: NDArray[np.int16]) -> None:
        """As `observe`, if it `takes_arrays`."""
        if len(times) and (observe_all := self._observe_all):
            self._ask(lambda _: observe_all(titles, regions), None)
            self._unanswered_at = times.item(-1)

    def start_measuring(self) -> None:
        if hook := getattr(self._planner, "start_measuring", None):
            self._ask(lambda _: hook(), None)

    def advance(self, time: float, *, react: bool = True) -> Iterator[Round]:
        """Moves the clock up to `time`, yielding each round of plans. Apply one before taking the next.

        The planner is never told `time`: it would learn when the next request comes.
        """
        now = self._unanswered_at
        if react and self._react is not None and now is not None and time > now:
            self._unanswered_at = None
            if plans := self._ask(self._react, now):
                yield self._dated(plans, now)
        slot_s = self._network.slot_s
        last = math.floor(time / slot_s)
        while self.slot_number is None or self.slot_number < last:
            number = self.slot_number = last if self.slot_number is None else self.slot_number + 1
            slot = Slot(number, number * slot_s, (number + 1) * slot_s)
            if plans := self._ask(self._planner.plan, slot):
                yield self._dated(plans, slot.start)
            elif self._idle_until is not None:
                self.slot_number = max(number, min(self._idle_until(slot), last) - 1)

    def catch_up(self, requests: Iterable[Request], until: float) -> Iterator[Round]:
        """Shows the planner these requests and moves its clock on. Having fallen behind, it reacts only once."""
        self._is_catching_up = True
        for _, in_slot in groupby(requests, lambda request: request.time // self._network.slot_s):
            batch = list(in_slot)
            yield from self.advance(batch[0].time, react=False)
            self.observe(batch)
        self._is_catching_up = False
        yield from self.advance(until)

    def has_more_rounds(self, until: float) -> bool:
        return (
            self._unanswered_at is not None or self._is_catching_up or self.slot_number != until // self._network.slot_s
        )

    def _by_server(self, plans: Round) -> Round:
        sites = self._sites
        return [part for name, plan in plans for part in (sites[name].parts(plan) if name in sites else [(name, plan)])]

    def _dated(self, plans: Round, time: float) -> Round:
        return [(name, replace(plan, time=time)) for name, plan in plans] if self._network.terms else plans

    def _ask(self, method: Callable[..., Plans | None], argument: object) -> Round:
        try:
            plans = method(argument)
            if plans is None:
                return []
            if not hasattr(plans, "keys"):
                raise UserError(f"plan() must return None or a dict by cache name, not {type(plans).__name__}")
            if unknown := list(plans.keys() - self._top_down.keys()):
                raise UserError(f"it planned for {unknown[0]!r}, and the caches are {', '.join(self._top_down)}")
            checked = [(name, self._checked(plans[name], name)) for name in self._top_down if name in plans]
            return self._by_server(checked) if self._sites else checked
        except Exception as error:
            raise PolicyError.raised_by(self._policy, error) from error

    def _checked(self, given: Plan | Iterable[int], name: str) -> Plan:
        if isinstance(given, Plan) and not self._checks_plans:
            return given
        return checked_plan(given, self._top_down[name], self._network.catalog)


def _hook_beside(planner: Planner, name: str, *methods: str) -> Callable[..., Any] | None:
    """It speaks of these methods of its own class, and not of a subclass's."""
    for cls in type(planner).__mro__:
        if name in vars(cls):
            hook: Callable[..., Any] | None = getattr(planner, name)
            return hook
        if any(method in vars(cls) for method in methods):
            break
    return None


def checked_plan(given: Plan | Iterable[int], cache: Cache, catalog: Catalog) -> Plan:
    """The plan with each title once, if its titles exist and fit."""
    plan = given if isinstance(given, Plan) else Plan(list(given))
    if len(plan.titles) == 0 == len(plan.chunks):
        return plan
    numbers, chunks = np.array(plan.titles), _distinct(plan.chunks)
    rising = np.sort(numbers) if numbers.dtype == np.int64 and numbers.ndim == 1 else None
    if rising is None or (rising[1:] == rising[:-1]).any():
        rising = np.sort(numbers := np.array(_distinct(plan.titles)))
    if len(rising) and (rising[0] < 0 or rising[-1] >= len(catalog)):
        raise UserError(f"the plan for {cache.name} has a title outside 0 to {len(catalog) - 1}")
    titles = catalog.listed(numbers := numbers.astype(np.int64, copy=False))
    if chunks:
        if unknown := [chunk for chunk in chunks if not catalog.has_chunk(chunk)]:
            raise UserError(f"the plan for {cache.name} has the chunk {unknown[0]}, which no title has")
        in_titles = set(catalog.chunks_of(titles, plan.part))
        chunks = [chunk for chunk in chunks if chunk not in in_titles]
    planned_bytes = int(catalog.part_sizes(plan.part).take(numbers).sum()) + sum(map(catalog.chunk_bytes, chunks))
    if planned_bytes > cache.capacity_bytes:
        raise UserError(
            f"the plan for {cache.name} takes {planned_bytes:,} bytes, past its capacity of {cache.capacity_bytes:,}"
        )
    if catalog.is_video and plan.part != "first":
        segments = int(catalog.chunk_counts[numbers].sum())
        if segments * INDEX_BYTES_PER_CHUNK > machine_memory_bytes() / 4:  # a few caches must fit, and the lists
            raise UserError(f"the plan for {cache.name} has {segments:,} segments, too many for this machine's memory")
    return replace(plan, titles=titles, chunks=chunks or ())


def _distinct(numbers: Sequence[int]) -> list[int]:
    return list(dict.fromkeys(map(operator.index, numbers.tolist() if isinstance(numbers, np.ndarray) else numbers)))


def planning_rows(times: Floats, slot_s: float, cadence: Cadence) -> list[int]:
    """The rows before which the clock must advance: the first of each new slot, or of each new time.

    The simulator and the load generator stop at the same rows.
    """
    rows: list[int] = planning_rows_as_array(times, slot_s, cadence).tolist()
    return rows


def planning_rows_as_array(times: Floats, slot_s: float, cadence: Cadence) -> Ints:
    if cadence == "never":
        return np.empty(0, np.int64)
    steps = times if cadence == "between-requests" else np.floor(times / slot_s)
    return np.flatnonzero(np.concatenate(([True], steps[1:] != steps[:-1])))
