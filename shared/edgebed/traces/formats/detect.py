"""Tells a file's format from its content and opens it as a table."""

from collections.abc import Callable

import polars as pl

from edgebed.errors import UserError
from edgebed.traces.files.source import Source
from edgebed.traces.files.text import line_blocks, wide_encoding
from edgebed.traces.formats import parquet
from edgebed.traces.formats.access_log import AccessLogTable, is_access_log
from edgebed.traces.formats.delimited import DelimitedTable
from edgebed.traces.formats.dialect import Line
from edgebed.traces.formats.oracle_general import OracleGeneralTable, is_oracle_general
from edgebed.traces.formats.table import Table

_SAMPLE_LINES = 100


def open_table(
    source: Source, is_column_name: Callable[[str], bool], log_format: str | None = None, *, strict: bool = False
) -> Table:
    table = _recognised(source, is_column_name)
    table.strict = strict
    return table


def _recognised(source: Source, is_column_name: Callable[[str], bool]) -> Table:
    head = source.head()
    if head.startswith(parquet.MAGIC):
        return parquet.ParquetTable(source)
    if wide_encoding(head) is None and is_oracle_general(source, head):
        return OracleGeneralTable(source)
    lines = _first_lines(source)
    if lines[0][1].lstrip().startswith(("{", "[{")) or lines[0][1].strip() == "[":
        raise UserError(f"{source.name}: JSON is not read; save it as CSV or Parquet")
    return AccessLogTable(source) if is_access_log(lines) else DelimitedTable(source, lines, is_column_name)


def _first_lines(source: Source) -> list[Line]:
    lines: list[Line] = []
    for block in line_blocks(source):
        lines += block.filter(pl.col("text").str.strip_chars() != "").head(_SAMPLE_LINES - len(lines)).rows()
        if len(lines) == _SAMPLE_LINES:
            break
    if not lines:
        raise UserError(f"{source.name}: is empty")
    return lines
