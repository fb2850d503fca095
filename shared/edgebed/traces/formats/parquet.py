"""Reads Parquet."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import polars as pl

from edgebed.errors import UserError
from edgebed.traces.files.source import Source, require_within_limits
from edgebed.traces.formats.table import Table

MAGIC = b"PAR1"
_ROWS_PER_BLOCK = 250_000
_BYTES_PER_ROW = 16  # what a request takes in memory


class ParquetTable(Table):
    kind = "Parquet"
    row_word = "row"

    def __init__(self, source: Source) -> None:
        self.name = source.name
        packed = b"".join(source.blocks())
        with self._reading():
            self._scan = pl.scan_parquet(packed)
            self._schema = self._scan.collect_schema()
            self._rows: int = self._scan.select(pl.len()).collect().item()
        require_within_limits(source.name, len(packed), self._rows * _BYTES_PER_ROW)
        super().__init__(source.name, self._schema.names(), len(self._schema))

    def frames(self, positions: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        columns = {role: self._column(position, role) for role, position in positions.items()}
        for start in range(0, self._rows, _ROWS_PER_BLOCK):
            with self._reading():
                block = self._scan.slice(start, _ROWS_PER_BLOCK).select(**columns).collect()
            yield block.with_row_index("line", start + 1)

    def _column(self, position: int, role: str) -> pl.Expr:
        column, kind = pl.nth(position), self._schema.dtypes()[position]
        if isinstance(kind, pl.Datetime):
            self.time_unit = "s" if role == "time" else self.time_unit
            return column.dt.epoch("us") / 1e6
        if isinstance(kind, pl.List):
            return column.cast(pl.List(pl.String)).list.join("|")
        return column if kind.is_numeric() else column.cast(pl.String).str.strip_chars()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise UserError(f"{self.name}: cannot be read as Parquet: {str(error).splitlines()[0]}") from None
