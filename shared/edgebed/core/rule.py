"""What a node asks of an eviction rule, and how it keeps pinned chunks from one."""

from typing import Protocol

from edgebed.model.catalog import Catalog, ChunkId


class EvictionRule(Protocol):
    """Picks what to drop. A rule may also define any of:

    on_miss(chunk, size)   a chunk was asked for and is not held; called before room is made
    admit(chunk, size)     whether to store that chunk; without it every miss is stored
    on_hits(chunks)        the same as `on_hit` for each; a live cache calls it where hits come in a row
    on_plan(plan)          a plan is about to be applied; a Plan that it returns names the titles to take of it
    lookahead(chunk)       how many segments to read ahead of one, where --readahead is not given
    on_skip(chunk)         a chunk was asked for, and `min_uses` or `like` keeps that from the other methods
    """

    def on_insert(self, chunk: ChunkId, size: int) -> None: ...
    def on_hit(self, chunk: ChunkId) -> None: ...
    def on_remove(self, chunk: ChunkId) -> None: ...
    def victim(self) -> ChunkId: ...


class Pinning:
    """Stands before a rule, which hears nothing of pinned chunks and so cannot name them."""

    def __init__(self, rule: EvictionRule) -> None:
        self.pinned: dict[ChunkId, None] = {}
        self._rule, self.victim = rule, rule.victim

    def pin(self, chunks: list[ChunkId], held: dict[ChunkId, int], catalog: Catalog) -> None:
        before, self.pinned = self.pinned, dict.fromkeys(chunks)
        for chunk in self.pinned:
            if chunk in held and chunk not in before:
                self._rule.on_remove(chunk)
        for chunk in before:
            if chunk in held:
                self.on_insert(chunk, catalog.chunk_bytes(chunk))

    def on_insert(self, chunk: ChunkId, size: int) -> None:
        if chunk not in self.pinned:
            self._rule.on_insert(chunk, size)

    def on_hit(self, chunk: ChunkId) -> None:
        if chunk not in self.pinned:
            self._rule.on_hit(chunk)

    def on_remove(self, chunk: ChunkId) -> None:
        if chunk not in self.pinned:
            self._rule.on_remove(chunk)
