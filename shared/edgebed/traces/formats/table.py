"""What every file format is turned into before anything else reads it."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from edgebed.errors import UserError


class Table(ABC):
    """Columns of one file, read in blocks."""

    kind: str
    row_word = "line"
    time_unit: str | None = None
    """Where the format fixes it. It is known once a block has been read."""

    def __init__(self, name: str, header: Sequence[str] | None, width: int) -> None:
        self.name = name
        self.header = header
        self.width = width
        self.sample: list[list[str]] = []
        """The first rows of a file that has no header."""
        self.skipped: Counter[str] = Counter()
        """Rows left out, by the words that describe them."""

    @abstractmethod
    def frames(self, positions: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        """Blocks with the row's number as `line`, and each of these columns under its role's name."""

    def error(self, line: int, problem: str) -> UserError:
        return UserError(f"{self.name}, {self.row_word} {line}: {problem}")

    def refuse_any(self, frame: pl.DataFrame, bad: pl.Series, role: str, problem: str) -> None:
        """Raises for the first bad row. `{}` in the problem stands for its value."""
        if bad.any():
            row = frame.row(bad.arg_true()[0], named=True)
            value = "" if row[role] is None else str(row[role])
            raise self.error(row["line"], problem.replace("{}", repr(value[:60])))

    @property
    def notes(self) -> list[str]:
        skipped = [f"{count:,} {what}" for what, count in self.skipped.items() if count]
        return [f"{self.name}: left out {', '.join(skipped)}."] if skipped else []
