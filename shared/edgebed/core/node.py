"""The decision core of one cache: what it holds, admits and drops. No sockets, no clock, no bytes."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from edgebed.core.policy_view import Holdings
from edgebed.core.rule import EvictionRule, Pinning
from edgebed.errors import PolicyError, UserError
from edgebed.kernels import compiled_as
from edgebed.model.catalog import Catalog, ChunkId, Floats, Ints
from edgebed.model.lookups import HIT, MISS, UNCACHEABLE, Verdict
from edgebed.model.plan import Plan

INDEX_BYTES_PER_CHUNK = 250  # in the index and in a rule such as lru


@dataclass(frozen=True)
class Purged:
    title: int


@dataclass(frozen=True)
class Stock:
    """What a cache holds as a run begins, and when each of those titles was stored."""

    time: float
    titles: Sequence[int]
    stored_at: Sequence[float]


@dataclass(frozen=True)
class Inherited:
    """A copy is as old as the one that a cache above served."""

    chunk: ChunkId
    born_us: int


TapeStep: TypeAlias = Sequence[ChunkId] | Plan | float | Purged | Stock | Inherited
"""Requests, a plan, the time, a purge, what is held at the start, or a copy's age."""


class Node:
    """Keeps a cache within its capacity. A chunk takes up room from the moment it is admitted.

    Its copies are good for ever, so it has no use for the time. An AgingNode has.
    """

    cost_of_one_lookup = 1
    """How long `look_up` takes, as a multiple of this class's."""

    def __init__(self, catalog: Catalog, capacity_bytes: int, rule: EvictionRule, policy: str) -> None:
        self.catalog = catalog
        self.capacity_bytes = capacity_bytes
        self.used_bytes = 0
        self.holdings = Holdings()
        self.held = self.holdings.chunks
        self.readahead = 0
        """How many segments to prefetch after one that is asked for."""
        self.lookahead: Callable[[ChunkId], int] | None = None
        """If set, it says how many for each."""
        self.keeps_passing = False
        """Whether it may store a child's prefetch that passes through it."""
        self.hands_up = False
        """Whether what a plan makes it prefetch goes into its parent instead."""
        self.on_drop: Callable[[ChunkId], None] | None = None
        self.tape: list[TapeStep] | None = None
        """If set, receives every call's input. Playing it to another node brings that one to the same state."""
        self._rule = rule
        self._policy = policy
        self._on_miss: Callable[[ChunkId, int], None] | None = getattr(rule, "on_miss", None)
        self._admit: Callable[[ChunkId, int], bool] | None = getattr(rule, "admit", None)
        self._on_plan: Callable[[Plan], Plan | None] | None = getattr(rule, "on_plan", None)
        self._has_too_large = bool(catalog.too_large_for(capacity_bytes).any())
        self._short_chunks, self._full_size = catalog.short_chunks, catalog.full_chunk_bytes
        self._unused: dict[ChunkId, int] = {}
        """Prefetched and not yet asked for, with their sizes."""
        self._unpinned_bytes = self._limit_bytes = capacity_bytes
        self._has_overhead = False

    def advance(self, time: float) -> None:
        """Tells it the trace's time, which never runs backwards."""

    @property
    def now(self) -> float:
        """The latest time that it goes by."""
        return -math.inf

    def look_up(self, chunk: ChunkId, time: float) -> Verdict:
        """Takes a request for a chunk. It spares itself the call to `serve`, as timed runs do little else."""
        if self.tape is not None:
            self.tape.append((chunk,))
        missed: list[int] = []
        try:
            self._take((chunk,), missed)
        except Exception as error:
            raise self._after_failure(error) from error
        return MISS if missed else HIT

    def look_up_array(self, chunks: Ints, times: Floats) -> NDArray[np.int8]:
        if not self.capacity_bytes:
            return np.full(len(chunks), MISS, np.int8)
        verdicts = np.full(len(chunks), HIT, np.int8)
        verdicts[self.serve_array(chunks)] = MISS
        return verdicts

    def undo_lookup(self, chunk: ChunkId, verdict: Verdict) -> None:
        """The fetch that the verdict called for has failed."""
        if verdict != UNCACHEABLE:
            self.drop((chunk,))

    def is_fresh(self, chunk: ChunkId) -> bool:
        return chunk in self.held

    def lend(self, chunk: ChunkId, time: float) -> bool:
        """Whether it can serve a sibling that asks. Its rule hears nothing of that."""
        self.advance(time)
        if is_fresh := self.is_fresh(chunk):
            self.holdings.counters.prefetch_used_bytes += self._unused.pop(chunk, 0)
        return is_fresh

    def born_us(self, chunk: ChunkId, verdict: Verdict = HIT) -> int | None:
        """When the copy that it serves left the origin, as it would tell a cache below."""
        return None

    def inherit_age(self, chunk: ChunkId, born_us: int | None) -> None:
        """Hears that of the cache from which the copy came."""

    def why_fetched(self, chunk: ChunkId) -> Verdict:
        """Why a chunk that is on its way was not there."""
        return MISS

    def purge(self, title: int) -> None:
        if self.tape is not None:
            self.tape.append(Purged(title))
        self.drop(self.catalog.chunks(title))

    def serve(self, chunks: Sequence[ChunkId]) -> list[int]:
        """Takes requests for chunks, in order, and returns the positions of those that missed."""
        if self.tape is not None:
            self.tape.append(chunks)
        missed: list[int] = []
        try:
            self._take(chunks, missed)
        except Exception as error:
            raise self._after_failure(error) from error
        return missed

    def serve_held(self, chunks: Sequence[ChunkId]) -> None:
        """As `serve`, for chunks that are all held."""
        if (on_hits := getattr(self._rule, "on_hits", None)) is None or self.tape is not None:
            self.serve(chunks)
            return
        for chunk in self._unused.keys() & chunks:
            self.holdings.counters.prefetch_used_bytes += self._unused.pop(chunk)
        try:
            on_hits(chunks)
        except Exception as error:
            raise self._after_failure(error) from error

    def serve_array(self, chunks: Ints) -> Ints:
        # A memoryview makes each number as it is needed, which is kinder to the CPU's cache than a list.
        return np.fromiter(self.serve(chunks.data), np.int64)

    def _take(self, chunks: Sequence[ChunkId], missed: list[int]) -> None:
        """This loop sets the simulator's speed, so it keeps what it can in locals. It is also compiled."""
        held, unused, rule = self.held, self._unused, self._rule
        on_miss, admit, on_drop = self._on_miss, self._admit, self.on_drop
        short_chunks, full_size, most_room = self._short_chunks, self._full_size, self._unpinned_bytes
        has_too_large, has_overhead = self._has_too_large, self._has_overhead
        free = self._limit_bytes - self.used_bytes
        for position, chunk in enumerate(chunks):
            if chunk in held:
                rule.on_hit(chunk)
                if unused and chunk in unused:
                    self.holdings.counters.prefetch_used_bytes += unused.pop(chunk, 0)
                continue
            missed.append(position)
            if has_too_large and self.catalog.title_bytes(chunk) > self.capacity_bytes:
                continue
            size = short_chunks.get(chunk, full_size)
            room = self._room_for(chunk, size) if has_overhead else size
            if room > most_room:
                continue
            if on_miss is not None:
                on_miss(chunk, size)
            if admit is not None and not admit(chunk, size):
                continue
            while room > free:
                dropped = rule.victim()
                freed = held.pop(dropped, -1)
                if freed < 0:
                    raise NotHeldError(dropped)
                free += freed
                rule.on_remove(dropped)
                if unused:
                    unused.pop(dropped, 0)
                if on_drop is not None:
                    on_drop(dropped)
            held[chunk] = room
            free -= room
            rule.on_insert(chunk, size)
        self.used_bytes = self._limit_bytes - free

    def apply(self, plan: Plan) -> list[ChunkId]:
        """Takes a plan that fits the capacity, and returns the chunks that must now be prefetched."""
        if plan.time is not None:
            self.advance(plan.time)
        if self.tape is not None:
            self.tape.append(plan)
        plan = self.narrowed(plan)
        try:
            if plan.additive and not (len(plan.titles) or plan.chunks or plan.pins or plan.flush):
                return []
            wanted = self._wanted_by(plan)
            if plan.pins or (self._unpinned_bytes < self.capacity_bytes and not self._fits_unpinned(wanted)):
                self._pin(wanted if plan.pins else [])
            if plan.flush or not plan.additive:
                self._keep_only([] if plan.flush else wanted)
            elif not self.hands_up:
                self._make_room(wanted)
            missing = self.lacking(wanted)
            if missing and not self.hands_up:
                self._take_in(missing)
        except Exception as error:
            raise self._after_failure(error) from error
        return missing

    @property
    def reads_plans(self) -> bool:
        return self._on_plan is not None

    def narrowed(self, plan: Plan) -> Plan:
        """Shows the rule a plan, and returns as much of it as the rule takes."""
        try:
            if self._on_plan is not None and isinstance(narrower := self._on_plan(plan), Plan):
                taken = set(narrower.titles)
                return replace(plan, titles=[title for title in plan.titles if title in taken])
        except Exception as error:
            raise self._after_failure(error) from error
        return plan

    def take_prefetch(self, chunk: ChunkId, time: float) -> bool:
        """Whether it now stores a child's prefetch, of which it has no fresh copy. It decides as for any miss."""
        self.advance(time)
        if self.is_fresh(chunk):
            return False
        self.look_up(chunk, time)
        if is_stored := chunk in self.held:
            self._unused[chunk] = self.catalog.chunk_bytes(chunk)
        return is_stored

    def lacking(self, chunks: Iterable[ChunkId]) -> list[ChunkId]:
        held = self.held
        return [chunk for chunk in chunks if chunk not in held]

    def ahead_of(self, chunk: ChunkId) -> Plan | None:
        """A plan to read ahead of a chunk that was asked for, as far as fits beside it; None if nothing is missing."""
        room, chunks = self._unpinned_bytes - self.catalog.chunk_bytes(chunk), []
        for following in self.catalog.following(chunk, self.lookahead(chunk) if self.lookahead else self.readahead):
            room -= self.catalog.chunk_bytes(following)
            if room < 0:
                break
            chunks.append(following)
        return Plan((), additive=True, chunks=chunks) if self.lacking(chunks) else None

    def adopt(self, chunks: Sequence[ChunkId]) -> None:
        """Takes in those of the chunks that fit the free room."""
        try:
            self._adopt(chunks)
        except Exception as error:
            raise self._after_failure(error) from error

    def drop(self, chunks: Iterable[ChunkId]) -> None:
        """Drops those of the chunks that are held."""
        try:
            self._drop(chunks)
        except Exception as error:
            raise self._after_failure(error) from error

    def start_measuring(self) -> None:
        """What was prefetched before now is not charged, so its use must not be credited either."""
        self._unused.clear()

    def _after_failure(self, error: Exception) -> PolicyError:
        """A live cache goes on when its rule has raised, which `_take` may have been in the middle of."""
        self.used_bytes = sum(self.held.values())
        return PolicyError.raised_by(self._policy, error)

    def _wanted_by(self, plan: Plan) -> list[ChunkId]:
        return self.catalog.chunks_of(plan.titles, plan.part) + list(plan.chunks)

    def _keep_only(self, chunks: list[ChunkId]) -> None:
        """This, `_make_room` and `_take_in` are also compiled, with all that they call."""
        self._drop(self._all_but(chunks))

    def _take_in(self, prefetched: list[ChunkId]) -> None:
        # The most urgent go in last, so that a rule which drops the oldest keeps them longest.
        self._adopt(prefetched[::-1])
        unused, short_chunks = self._unused, self._short_chunks
        for chunk in prefetched:
            unused[chunk] = short_chunks.get(chunk, self._full_size)

    def _all_but(self, chunks: list[ChunkId]) -> list[ChunkId]:
        kept = set(chunks)
        return [chunk for chunk in self.held if chunk not in kept]

    def _adopt(self, chunks: Sequence[ChunkId]) -> None:
        held, rule, short_chunks = self.held, self._rule, self._short_chunks
        for chunk in chunks:
            size = short_chunks.get(chunk, self._full_size)
            room = self._room_for(chunk, size) if self._has_overhead else size
            if chunk not in held and self.used_bytes + room <= self.capacity_bytes:
                held[chunk] = room
                self.used_bytes += room
                rule.on_insert(chunk, size)

    def _drop(self, chunks: Iterable[ChunkId]) -> None:
        held, unused, rule, on_drop = self.held, self._unused, self._rule, self.on_drop
        for chunk in chunks:
            if chunk in held:
                self.used_bytes -= held.pop(chunk, 0)
                unused.pop(chunk, 0)
                if on_drop is not None:
                    on_drop(chunk)
                rule.on_remove(chunk)

    def _room_for(self, chunk: ChunkId, size: int) -> int:
        return size

    def _rooms_in_a_loop(self, chunks: Sequence[ChunkId]) -> Iterable[int]:
        return [self._room_for(chunk, self.catalog.chunk_bytes(chunk)) for chunk in chunks]

    @compiled_as(_rooms_in_a_loop)
    def _rooms_for(self, chunks: Sequence[ChunkId]) -> Iterable[int]:
        sizes = self.catalog.sizes_of(chunks)
        return map(self._room_for, chunks, sizes) if self._has_overhead else sizes

    def _fits_unpinned(self, chunks: list[ChunkId]) -> bool:
        pinned = self._rule.pinned if isinstance(self._rule, Pinning) else ()
        return sum(self._rooms_for([chunk for chunk in chunks if chunk not in pinned])) <= self._unpinned_bytes

    def _pin(self, chunks: list[ChunkId]) -> None:
        if not isinstance(self._rule, Pinning):
            self._rule = Pinning(self._rule)
        self._rule.pin(chunks, self.held, self.catalog)
        self._unpinned_bytes = self.capacity_bytes - sum(self._rooms_for(chunks))

    def _make_room(self, wanted: list[ChunkId]) -> None:
        """Evicts until all of these fit. One that the rule picks is spared: the rule sees it leave and come back."""
        needed = sum(self._rooms_for(self.lacking(wanted)))
        keep, spared = set(wanted), []
        while self.used_bytes + needed > self.capacity_bytes:
            dropped = self._rule.victim()
            if dropped not in self.held:
                raise NotHeldError(dropped)
            if dropped in keep:
                spared.append((dropped, self.held.pop(dropped, 0)))
                self._rule.on_remove(dropped)
            else:
                self._drop((dropped,))
        for chunk, room in spared:
            self.held[chunk] = room
            self._rule.on_insert(chunk, self.catalog.chunk_bytes(chunk))


NewNode: TypeAlias = Callable[..., Node]
"""Takes the arguments of Node and, where copies expire, the cache's TitleTerms."""


class NotHeldError(UserError):
    def __str__(self) -> str:
        return f"victim() returned {self.args[0]!r}, which the cache does not hold"
