"""Reads text with separated columns: CSV, tabs, MovieLens's `::` and the like."""

import csv
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice

import polars as pl

from edgebed.traces.files.source import Source
from edgebed.traces.files.text import byte_blocks
from edgebed.traces.formats.dialect import SPACES, Line, delimiter, one_character, sniff
from edgebed.traces.formats.text_table import TextTable

_QUOTED_ROWS_PER_BLOCK = 50_000


class DelimitedTable(TextTable):
    def __init__(self, source: Source, first_lines: list[Line], is_column_name: Callable[[str], bool]) -> None:
        self._dialect = sniff(first_lines, is_column_name)
        super().__init__(source, self._dialect.header, self._dialect.width)
        self.kind = f"text separated by {self._dialect.separator!r}"
        self.sample = self._dialect.sample
        self.skipped["line(s) above the data"] = self._dialect.preamble_lines

    def frames(self, positions: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        columns = {
            role: pl.col("cells").list.get(position, null_on_oob=True).str.strip_chars()
            for role, position in positions.items()
        }
        for block in self._cells():
            block = block.with_columns(**columns)
            # Only a row of the wrong width, with an empty cell or with a column's name needs a closer look.
            suspect = pl.col("cells").list.len() != self.width
            for role, position in positions.items():
                suspect |= pl.col(role) == ""
                if self.header:
                    suspect |= pl.col(role) == self.header[position]
            yield self._sound_rows(block, suspect).drop("cells")

    def _sound_rows(self, block: pl.DataFrame, suspect: pl.Expr) -> pl.DataFrame:
        cells = pl.col("cells")
        odd = block.filter(suspect).with_columns(cells.list.eval(pl.element().str.strip_chars()))
        if odd.is_empty():
            return block
        blank = odd.select(cells.list.join("") == "").to_series()
        repeated = odd.select(cells.list.head(self.width).list.join("\n") == "\n".join(self.header or ())).to_series()
        repeated &= ~blank
        self.skipped["blank row(s)"] += int(blank.sum())
        self.skipped["repeated header(s)"] += int(repeated.sum())
        is_ragged = (cells.list.len() < self.width) | (cells.list.slice(self.width).list.join("") != "")
        ragged = odd.filter(~blank & ~repeated).filter(is_ragged)
        self._count_ragged(ragged, self.width, self._dialect.separator)
        return block.join(
            pl.concat([odd.filter(blank | repeated), ragged]), on="line", how="anti", maintain_order="left"
        )

    def _cells(self) -> Iterator[pl.DataFrame]:
        """Frames of `line` and `cells`. Splitting in bulk serves until the first quotation mark."""
        dialect = self._dialect
        text = pl.col("text")
        if dialect.separator == SPACES:
            text = text.str.strip_chars().str.replace_all(r"\s+", " ")
        blocks = (
            self._undamaged(block).filter(pl.col("line") >= dialect.first_line).with_columns(text)
            for block in byte_blocks(self._source)
        )
        for block in blocks:
            if dialect.has_quotes and block["text"].str.contains('"', literal=True).any():
                records = self._quoted_records(chain([block], blocks))
                schema = pl.Schema({"line": pl.UInt32(), "cells": pl.List(pl.String)})
                while batch := list(islice(records, _QUOTED_ROWS_PER_BLOCK)):
                    joined = pl.DataFrame(batch, ["line", "cells"], orient="row")
                    yield joined.with_columns(pl.col("cells").str.split("\0")).cast(schema)
                return
            yield block.select("line", cells=pl.col("text").str.split(dialect.separator))

    def _quoted_records(self, blocks: Iterator[pl.DataFrame]) -> Iterator[tuple[int, str]]:
        """Each record's first line, and its cells joined by zero bytes, which no text holds."""
        separator = self._dialect.separator
        lines: Iterator[Line] = (line for block in blocks for line in block.iter_rows())
        again: deque[Line] = deque()
        taken: list[Line] = []

        def texts() -> Iterator[str]:
            while line := again.popleft() if again else next(lines, None):
                taken.append(line)
                yield one_character(line[1], separator) + "\n"

        while True:
            with suppress(csv.Error):
                for cells in csv.reader(texts(), delimiter=delimiter(separator), skipinitialspace=True, strict=True):
                    if len(taken) > 1 and self._swallows_rows(taken, cells):
                        break
                    yield taken[0][0], "\0".join(cells)
                    taken.clear()
            if not taken:
                return
            # Only the line that opened the quotation is lost. Those that it ran over are read again.
            first = pl.DataFrame(taken[:1], ["line", "text"], orient="row")
            self._count_odd(first, "a quotation mark is not closed, or has text after it: {}")
            again.extendleft(reversed(taken[1:]))
            taken.clear()

    def _swallows_rows(self, lines: list[Line], cells: list[str]) -> bool:
        """Whether a record of several lines is rather rows between two stray quotation marks."""
        widths = {text.count(self._dialect.separator) + 1 for _, text in lines}
        begin_alike = len({(text[:1].isdigit(), text[:1].isalpha()) for _, text in lines}) == 1
        return len(cells) < self.width or any(cells[self.width :]) or (widths == {self.width} and begin_alike)
