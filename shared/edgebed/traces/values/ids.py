"""Numbers the distinct ids of a column."""

from collections.abc import Callable, Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from edgebed.model.catalog import natural_order

MISSING = -1


class IdColumn:
    def __init__(self, respell: Callable[[list[str]], list[str]], missing: tuple[str, ...] = ()) -> None:
        self._respell = respell
        self._codes_for_missing = dict.fromkeys(missing, MISSING)
        self._codes: dict[str, int] = {}
        self._blocks: list[NDArray[np.int32]] = []

    def add(self, texts: pl.Series) -> NDArray[np.int32]:
        """Returns codes in order of first sight, MISSING for a cell that names nothing."""
        distinct, known, missing = texts.unique(), self._codes, self._codes_for_missing
        codes = [missing.get(text) or known.setdefault(text, len(known)) for text in distinct.to_list()]
        self._blocks.append(texts.replace_strict(distinct, pl.Series(codes, dtype=pl.Int32)).to_numpy())
        return self._blocks[-1]

    def seen(self) -> list[str]:
        """The ids by code."""
        return self._respell(list(self._codes))

    def finish(self, also: Iterable[str] = ()) -> tuple[NDArray[np.int32], list[str]]:
        """Every row's position among the ids in natural order, and those ids."""
        seen = self.seen()
        ids = sorted({*seen, *also}, key=natural_order)
        places = {text: place for place, text in enumerate(ids)}
        renumber = np.array([*(places[text] for text in seen), MISSING], np.int32)
        rows = np.concatenate([renumber[block] for block in self._blocks])
        self._blocks.clear()
        return rows, ids
