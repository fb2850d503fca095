"""Numbers the distinct ids of a column."""

from collections.abc import Callable, Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from edgebed.model.catalog import natural_order

MISSING = -1

Codes = NDArray[np.int32]


class Codebook:
    """Gives each distinct text a code, counting from 0, without making a Python object of it."""

    def __init__(self) -> None:
        self._categories = pl.Categories.random()
        # Polars forgets the categories when no series has them.
        self._holder = pl.Series(dtype=pl.Categorical(self._categories))
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def codes(self, texts: pl.Series) -> Codes:
        """MISSING for null."""
        codes: Codes = texts.cast(self._holder.dtype).to_physical().cast(pl.Int32).fill_null(MISSING).to_numpy()
        self._count = max(self._count, int(codes.max(initial=MISSING)) + 1)
        return codes

    def texts(self, first: int = 0) -> pl.Series:
        """By code."""
        return pl.int_range(first, self._count, dtype=pl.UInt32, eager=True).cat.to(self._holder.dtype).cast(pl.String)


class IdColumn:
    def __init__(self, respell: Callable[[list[str]], list[str]], missing: tuple[str, ...] = ()) -> None:
        self._respell = respell
        self._missing = missing
        self._book = Codebook()
        self._blocks: list[Codes] = []

    def add(self, texts: pl.Series, kept: NDArray[np.bool_] | slice = slice(None)) -> Codes:
        """Returns the kept rows' codes, MISSING for a cell that names nothing. The other rows' ids are still listed."""
        if self._missing and (is_missing := texts.is_in(self._missing)).any():
            texts = texts.set(is_missing, None)
        self._blocks.append(self._book.codes(texts)[kept])
        return self._blocks[-1]

    def seen(self) -> list[str]:
        """The ids by code."""
        return self._respell(self._book.texts().to_list())

    def finish(self, also: Iterable[str] = ()) -> tuple[Codes, list[str]]:
        """Every row's position among the ids in natural order, and those ids."""
        seen = self.seen()
        ids = in_natural_order({*seen, *also})
        return renumbered(self._blocks, places_among(ids, seen)), ids


def in_natural_order(ids: Iterable[str]) -> list[str]:
    """As `sorted` by `natural_order`, whose keys only the numbers need."""
    numbers: list[str] = []
    others: list[str] = []
    for text in ids:
        (numbers if text.isdigit() and text.isascii() else others).append(text)
    return sorted(numbers, key=natural_order) + pl.Series(others, dtype=pl.String).sort().to_list()


def places_among(ids: list[str], seen: list[str]) -> Codes:
    """MISSING for what is not among the ids."""
    book = Codebook()
    places = np.argsort(book.codes(pl.Series(ids, dtype=pl.String))).astype(np.int32)
    found: Codes = np.append(places, np.int32(MISSING))[
        np.minimum(book.codes(pl.Series(seen, dtype=pl.String)), len(ids))
    ]
    return found


def renumbered(blocks: list[Codes], places: Codes) -> Codes:
    """Empties the list of blocks."""
    places = np.append(places, np.int32(MISSING))
    rows = np.concatenate([places[block] for block in blocks])
    blocks.clear()
    return rows
