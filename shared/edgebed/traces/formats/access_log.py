"""Reads web access logs in Common and Combined Log Format."""

import re
from collections.abc import Iterator, Mapping

import polars as pl

from edgebed.traces.files.source import Source
from edgebed.traces.files.text import line_blocks
from edgebed.traces.formats.dialect import Line
from edgebed.traces.formats.table import Table

# An optional virtual host comes first; whatever follows the size, such as a referrer, is ignored.
_ENTRY = (
    r"^\s*(?:\S+:\d+\s+)?(?P<client>\S+)\s+\S+\s+(?P<login>.+?)\s+\[(?P<time>[^\]]+)\]\s+"
    r'"(?P<request>.*?)"\s+(?P<status>\d{3})\s+(?P<size>\d+|-)(?:\s|$)'
)
_GET = r"^GET\s+(\S.*?)(?:\s+HTTP/[\d.]+)?\s*$"
_LOGINS_OF_NOBODY = ["-", '""']


def is_access_log(first_lines: list[Line]) -> bool:
    return 2 * sum(bool(re.match(_ENTRY, text)) for _, text in first_lines) >= len(first_lines)


class AccessLogTable(Table):
    """The successful GETs. The user is the login if there is one, else the client's address."""

    kind = "access log"

    def __init__(self, source: Source) -> None:
        super().__init__(source.name, ("time", "client", "url", "bytes"), 4)
        self._source = source
        self._malformed = ""

    def frames(self, positions: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        user = pl.when(pl.col("login").is_in(_LOGINS_OF_NOBODY)).then("client").otherwise("login")
        columns = (pl.col("time"), user, pl.col("url"), pl.col("size").replace("-", "0"))
        for block in line_blocks(self._source):
            lines = self._keep(block, pl.col("text").str.strip_chars() != "", "blank line(s)")
            entries = lines.select("line", pl.col("text").str.extract_groups(_ENTRY)).unnest("text")
            # Real logs have the odd line that a crash cut short. It is reported, and is no reason to refuse the rest.
            if not self._malformed and len(bad := entries.filter(pl.col("status").is_null())):
                self._malformed = f"line(s) that are no log entry (the first is line {bad['line'][0]})"
            entries = self._keep(entries, pl.col("status").is_not_null(), self._malformed)
            entries = entries.with_columns(url=pl.col("request").str.extract(_GET))
            entries = self._keep(entries, pl.col("url").is_not_null(), "request(s) other than GET")
            entries = self._keep(entries, pl.col("status").str.starts_with("2"), "GET(s) with a status other than 2xx")
            yield entries.select("line", **{role: columns[position] for role, position in positions.items()})

    def _keep(self, frame: pl.DataFrame, condition: pl.Expr, others: str) -> pl.DataFrame:
        kept = frame.filter(condition)
        self.skipped[others] += len(frame) - len(kept)
        return kept
