"""A node whose copies expire. It decides what is fresh and what may be stored; its rule still picks what to drop."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgebed.core.copies import NEVER, SECOND, Copies, microseconds
from edgebed.core.node import Inherited, Node, NotHeldError, Stock
from edgebed.core.rule import EvictionRule
from edgebed.model.catalog import Catalog, ChunkId, Floats, Ints
from edgebed.model.lookups import CONFIRMING, EXPIRED, FINDING, HIT, KEPT, PURGED, STALE, UNCACHEABLE, Verdict
from edgebed.model.plan import Plan
from edgebed.model.terms import TitleTerms
from edgebed.units import MAX_BYTES


class Unheard:
    """Stands in for a list of misses that nobody reads."""

    def append(self, position: int) -> None:
        pass


class AgingNode(Node):
    """An expired copy that is still held is replaced where it lies, so to the rule that request is a hit.

    `_look_up` and all that it calls are also compiled.
    """

    def __init__(
        self, catalog: Catalog, capacity_bytes: int, rule: EvictionRule, policy: str, terms: TitleTerms
    ) -> None:
        super().__init__(catalog, capacity_bytes, rule, policy)
        self.terms, self.copies, self.now_us = terms, Copies(catalog, terms), -NEVER
        self._on_skip: Callable[[ChunkId], None] | None = getattr(rule, "on_skip", None)
        self._told = -math.inf
        self._unheard: Any = Unheard()
        self._has_overhead = any(kind.server.overhead_bytes for kind in terms.kinds)
        self._trim_every, self._trim_at = microseconds(terms.server.trim_every_s), NEVER
        if self._trim_every:
            self._limit_bytes, self._trim_at = MAX_BYTES, -NEVER

    @property
    def now(self) -> float:
        return self.now_us / SECOND

    def advance(self, time: float) -> None:
        if time != self._told and (now_us := microseconds(time)) > self.now_us:
            self._told = time
            if self.tape is not None:
                self.tape.append(time)
            try:
                self._pass_time(now_us)
            except Exception as error:
                raise self._after_failure(error) from error

    def serve(self, chunks: Sequence[ChunkId]) -> list[int]:
        return [position for position, chunk in enumerate(chunks) if self.look_up(chunk, self.now) != HIT]

    def serve_held(self, chunks: Sequence[ChunkId]) -> None:
        self.serve(chunks)

    def look_up(self, chunk: ChunkId, time: float) -> Verdict:
        self.advance(time)
        if self.tape is not None:
            self.tape.append((chunk,))
        try:
            return self._look_up(chunk, self.now_us)
        except Exception as error:
            raise self._after_failure(error) from error

    def look_up_array(self, chunks: Ints, times: Floats) -> NDArray[np.int8]:
        if self.tape is not None:
            return np.fromiter(map(self.look_up, chunks.tolist(), times.tolist()), np.int8, len(chunks))
        times_us = np.rint(times * SECOND).clip(-NEVER, NEVER).astype(np.int64)
        try:
            return self._look_up_all(chunks, times_us)
        except Exception as error:
            raise self._after_failure(error) from error

    def undo_lookup(self, chunk: ChunkId, verdict: Verdict) -> None:
        """A copy that was to be refreshed or confirmed stays, as old as it was."""
        if verdict & CONFIRMING or verdict & FINDING == STALE:
            self.backdate(chunk, self.copies.born_before[chunk])
        elif verdict != UNCACHEABLE and chunk in self.held:
            self._give_up([chunk], verdict & FINDING)

    def is_fresh(self, chunk: ChunkId) -> bool:
        return chunk in self.held and self.fresh_for_s(chunk) > 0

    def fresh_for_s(self, chunk: ChunkId) -> float:
        """Of a copy that is held; negative once it has expired."""
        return (self.copies.expiry(chunk, self.copies.kind(chunk)) - self.now_us) / SECOND

    def lacking(self, chunks: Iterable[ChunkId]) -> list[ChunkId]:
        return [chunk for chunk in chunks if not self.is_fresh(chunk)]

    def born_us(self, chunk: ChunkId, verdict: Verdict = HIT) -> int | None:
        if chunk not in self.held or not self.copies.heeds_age[self.copies.kind(chunk)]:
            return None
        return (self.copies.born_before if verdict & FINDING == STALE else self.copies.born)[chunk]

    def inherit_age(self, chunk: ChunkId, born_us: int | None) -> None:
        if born_us is not None and self.copies.heeds_age[self.copies.kind(chunk)]:
            if self.tape is not None:
                self.tape.append(Inherited(chunk, born_us))
            self.backdate(chunk, born_us)

    def why_fetched(self, chunk: ChunkId) -> Verdict:
        return self.copies.why_fetched(chunk)

    def purge(self, title: int) -> None:
        held = [chunk for chunk in self.catalog.chunks(title) if chunk in self.held]
        super().purge(title)
        for chunk in held:
            self.copies.note_gone(chunk, PURGED)

    def start_with(self, stock: Stock) -> None:
        self.advance(stock.time)
        if self.tape is not None:
            self.tape.append(stock)
        for title, stored_at in zip(stock.titles, stock.stored_at, strict=True):
            self.adopt(chunks := self.catalog.chunks(title))
            for chunk in chunks:
                self.backdate(chunk, microseconds(stored_at))

    def _adopt(self, chunks: Sequence[ChunkId]) -> None:
        copies = self.copies
        new = [chunk for chunk in chunks if chunk not in self.held and copies.is_stored[copies.kind(chunk)]]
        super()._adopt(new)
        for chunk in new:
            if chunk in self.held:
                copies.note_stored(chunk, kind := copies.kind(chunk), copies.why_absent(chunk), self.now_us)
                copies.set_deadline(chunk, kind, self.now_us, True)

    def backdate(self, chunk: ChunkId, born_us: int) -> None:
        if chunk in self.held and born_us < self.copies.born[chunk]:
            self.copies.born[chunk] = born_us
            if self.copies.has_deadlines:
                self.copies.set_deadline(chunk, self.copies.kind(chunk), self.now_us, True)

    def _wanted_by(self, plan: Plan) -> list[ChunkId]:
        """Those that may be stored, as far as they fit with their overhead. Expired ones make way for new copies."""
        storable = [chunk for chunk in super()._wanted_by(plan) if self.copies.is_stored[self.copies.kind(chunk)]]
        self._give_up([chunk for chunk in storable if chunk in self.held and not self.is_fresh(chunk)], EXPIRED)
        fitting = np.cumsum(list(self._rooms_for(storable))).searchsorted(self.capacity_bytes, "right")
        return storable[:fitting]

    def _give_up(self, chunks: list[ChunkId], why: Verdict) -> None:
        self.drop(chunks)
        for chunk in chunks:
            self.copies.note_gone(chunk, why)

    def _room_for(self, chunk: ChunkId, size: int) -> int:
        return self.copies.room_for(chunk, size)

    def _look_up_all(self, chunks: Ints, times_us: Ints) -> NDArray[np.int8]:
        return np.array([self._look_up(*request) for request in zip(chunks.data, times_us.data, strict=True)], np.int8)

    def _look_up(self, chunk: ChunkId, now_us: int) -> Verdict:
        self._pass_time(now_us)
        copies, now_us = self.copies, self.now_us
        kind = copies.kind(chunk)
        if not copies.is_stored[kind]:
            return UNCACHEABLE
        if chunk in self.held:
            verdict = copies.judge(chunk, kind, now_us)
            if verdict != HIT:
                self._unused.pop(chunk, 0)  # a prefetch that expired unused was in vain
                copies.born_before[chunk] = copies.born[chunk]
            is_heard = verdict != HIT or copies.is_touched(chunk, kind, now_us)
        else:
            verdict, is_heard = copies.why_absent(chunk), copies.is_used_enough(chunk, kind)
        if is_heard:
            self._take((chunk,), self._unheard)
        else:
            self._skip(chunk)
        is_held = chunk in self.held
        if not is_held:
            copies.note_refused(chunk)
        elif verdict != HIT:
            copies.note_stored(chunk, kind, verdict, now_us)
            verdict |= KEPT
        if copies.has_deadlines:
            copies.set_deadline(chunk, kind, now_us, is_held)
        return verdict

    def _skip(self, chunk: ChunkId) -> None:
        self.holdings.counters.prefetch_used_bytes += self._unused.pop(chunk, 0)
        on_skip = self._on_skip
        if on_skip is not None:
            on_skip(chunk)

    def _pass_time(self, now_us: int) -> None:
        if now_us <= self.now_us:
            return
        self.now_us = now_us
        if now_us >= self._trim_at:
            self._trim(now_us)
        if self.copies.has_deadlines:
            self._drop_overdue(now_us)

    def _trim(self, now_us: int) -> None:
        """The turns count from the first moment that the node is told."""
        due = now_us if self._trim_at == -NEVER else self._trim_at
        self._trim_at = due + ((now_us - due) // self._trim_every + 1) * self._trim_every
        self._drop_overdue(due)
        while self.used_bytes > self.capacity_bytes:
            victim = self._rule.victim()
            if victim not in self.held:
                raise NotHeldError(victim)
            self._drop((victim,))

    def _drop_overdue(self, now_us: int) -> None:
        copies = self.copies
        while len(copies.deadlines):
            deadline, chunk = copies.deadlines.lowest()
            if deadline > now_us:
                return
            copies.deadlines.remove(chunk)
            if chunk in self.held:
                self._drop((chunk,))
                copies.note_gone(chunk, EXPIRED)
            else:
                copies.forget_uses(chunk)


def any_node(
    catalog: Catalog, capacity_bytes: int, rule: EvictionRule, policy: str, terms: TitleTerms | None = None
) -> Node:
    if terms is None or not capacity_bytes:
        return Node(catalog, capacity_bytes, rule, policy)
    return AgingNode(catalog, capacity_bytes, rule, policy, terms)
