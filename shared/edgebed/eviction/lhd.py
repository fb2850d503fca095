from array import array
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from edgebed.eviction.structures import NO_CHUNK, Bag, Counts, compilable
from edgebed.model.catalog import Catalog, ChunkId
from edgebed.plugins.registry import eviction

# The authors' settings, which libCacheSim keeps too.
_CLASSES, _AGES = 16, 20_000
_FIRST_STEP = 1024  # requests to one unit of age
_STEP_SET_AFTER = (6, 26)  # periods
_AGE_ERROR = 0.01  # a unit of age is so small a part of a lifetime
_DECAY = 0.9
_SUSPECTS, _EARLY_SAMPLES, _SAMPLES, _EARLY_PERIODS = 8, 8, 32, 50
_EXPLORER_SHARE, _ONE_EXPLORER_IN = 0.01, 32


@compilable
class HitDensities:
    """Hits per unit of time held that a chunk can still expect, by its class and age: the paper's equation 5."""

    def __init__(self) -> None:
        self.hits: Any = np.zeros(_CLASSES * _AGES).data
        self.ends: Any = np.zeros(_CLASSES * _AGES).data
        """An end is a hit or an eviction."""
        # Until it has learned, libCacheSim's guess: much like GDSF.
        self.expected: Any = np.outer(_CLASSES + 1 + np.arange(_CLASSES), 1 / np.arange(1, _AGES + 1)).ravel().data

    def learn(self) -> None:
        for kind in range(_CLASSES):
            hits = ends = lifetime = 0.0
            for cell in range((kind + 1) * _AGES - 1, kind * _AGES - 1, -1):
                self.hits[cell] *= _DECAY
                self.ends[cell] *= _DECAY
                hits += self.hits[cell]
                ends += self.ends[cell]
                lifetime += ends
                self.expected[cell] = hits / lifetime if lifetime else 0.0

    def rescale(self, factor: float) -> None:
        """Multiplies the ages seen so far, in an order that moves each once."""
        for kind in range(_CLASSES):
            for place in range(_AGES):
                age = _AGES - 1 - place if factor > 1 else place
                old, new = kind * _AGES + age, kind * _AGES + min(int(age * factor), _AGES - 1)
                hits, ends = self.hits[old], self.ends[old]
                self.hits[old] = self.ends[old] = 0.0
                self.hits[new] += hits
                self.ends[new] += ends


@eviction("lhd", source="Beckmann, Chen and Cidon, NSDI 2018")
@compilable
class Lhd:
    """Of a few chunks drawn at random, drops that with the fewest expected hits per byte and time held.

    A chunk's class follows from its ages at its last two hits. A few explorers are kept on, to learn about old age.
    """

    relative_cost = 10

    def __init__(
        self,
        catalog: Catalog,
        capacity_bytes: int,
        seed: int,
        period: Annotated[int, Field(ge=10_000), "requests between two updates of the model"] = 2**20,
    ) -> None:
        self._catalog, self._period = catalog, period
        self._held, self._model = Bag(seed), HitDensities()
        self._asked_at, self._hit_ages, self._classes, self._explorers = Counts(), Counts(), Counts(), Counts()
        self._now, self._step = 0, _FIRST_STEP
        self._explorer_bytes = _EXPLORER_SHARE * capacity_bytes
        self._suspects = array("q", [NO_CHUNK] * _SUSPECTS)
        """The latest chunks that looked worse than the usual victim when they came."""
        self._suspects_seen, self._usual_victim = 0, 0.0

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        self._held.add(chunk)
        self._begin_life(chunk)
        if self._density(chunk) < self._usual_victim:
            self._suspects[self._suspects_seen % _SUSPECTS] = chunk
            self._suspects_seen += 1

    def on_hit(self, chunk: ChunkId) -> None:
        self._model.hits[self._end_life(chunk)] += 1
        age = self._age(chunk)
        both, kind = age + self._hit_ages[chunk], 0
        while both << kind < _AGES and kind < _CLASSES - 1:
            kind += 1
        self._classes[chunk], self._hit_ages[chunk] = kind, age
        self._begin_life(chunk)

    def on_remove(self, chunk: ChunkId) -> None:
        self._end_life(chunk)
        self._held.remove(chunk)
        for counts in (self._asked_at, self._hit_ages, self._classes):
            counts.forget(chunk)

    def victim(self) -> ChunkId:
        samples = _SAMPLES if self._now > _EARLY_PERIODS * self._period else _EARLY_SAMPLES
        worst, lowest = NO_CHUNK, 0.0
        for place in range(samples + _SUSPECTS):
            chunk = self._held.draw() if place < samples else self._suspects[place - samples]
            if chunk != NO_CHUNK and chunk in self._held:
                density = self._density(chunk)
                if worst == NO_CHUNK or density < lowest:
                    worst, lowest = chunk, density
        self._usual_victim = _DECAY * self._usual_victim + (1 - _DECAY) * max(lowest, 0.0)
        return worst

    def _age(self, chunk: ChunkId) -> int:
        return min((self._now - self._asked_at[chunk]) // self._step, _AGES - 1)

    def _density(self, chunk: ChunkId) -> float:
        age = self._age(chunk)
        if age == _AGES - 1:
            return -1.0
        density: float = self._model.expected[self._classes[chunk] * _AGES + age] / max(
            self._catalog.title_bytes(chunk), 1
        )
        return density + 1 if self._explorers[chunk] else density

    def _end_life(self, chunk: ChunkId) -> int:
        cell = self._classes[chunk] * _AGES + self._age(chunk)
        self._model.ends[cell] += 1
        self._explorer_bytes += self._explorers[chunk]
        self._explorers.forget(chunk)
        return cell

    def _begin_life(self, chunk: ChunkId) -> None:
        self._asked_at[chunk] = self._now
        is_early = self._now < _EARLY_PERIODS * self._period
        if is_early and self._explorer_bytes > 0 and self._held.roll(_ONE_EXPLORER_IN) == 0:
            self._explorers[chunk] = self._catalog.chunk_bytes(chunk)
            self._explorer_bytes -= self._explorers[chunk]
        self._now += 1
        if self._now % self._period == 0:
            if self._now // self._period in _STEP_SET_AFTER:
                step = max(2, int(len(self._held) / (_AGE_ERROR * _AGES)))
                self._model.rescale(self._step / step)
                self._step = step
            self._model.learn()
