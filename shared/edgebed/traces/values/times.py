"""Reads a time column. What a value means may only be clear once the whole column has been seen."""

import numpy as np
import polars as pl

from edgebed.errors import UserError
from edgebed.model.catalog import Floats
from edgebed.traces.formats.table import Table
from edgebed.traces.values.dates import read_dates
from edgebed.traces.values.numbers import decimals

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_LATEST_S = 1e11  # the year 5138 in seconds, and 1973 in the next smaller unit
_EXCEL_1970 = 25_569
_EXCEL_2064 = 60_000
_NAMED_FORMATS = (*_PER_SECOND, "excel", "dmy", "mdy")
_COMPACT_DATE = r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])[0-5]\d[0-5]\d)?$"


class TimeColumn:
    def __init__(self, table: Table, time_format: str | None) -> None:
        if time_format not in (None, *_NAMED_FORMATS) and "%" not in str(time_format):
            raise UserError(
                f"--time-format: choose from {', '.join(_NAMED_FORMATS)}, or give a pattern such as %d/%m/%Y"
            )
        self._table = table
        self._format = time_format
        self._is_numeric: bool | None = None
        # Dates are kept under both orders of day and month until a row rules one out.
        self._orders = [time_format] if time_format in ("dmy", "mdy") else ["dmy", "mdy"]
        self._blocks: dict[str, list[Floats]] = {"number": [], "dmy": [], "mdy": []}
        self._ambiguous: tuple[int, str] | None = None
        self._extremes: list[tuple[float, int]] = []

    def add(self, frame: pl.DataFrame) -> None:
        texts = frame["time"]
        self._table.refuse_any(frame, texts.cast(pl.String).fill_null("") == "", "time", "has no time")
        if self._is_numeric is None:
            self._is_numeric = self._holds_numbers(texts)
        if self._is_numeric:
            self._add_numbers(frame)
        else:
            self._add_dates(frame.with_columns(texts.cast(pl.String)))

    def finish(self) -> Floats:
        """Seconds since 1970."""
        if self._is_numeric:
            return self._in_seconds(_joined(self._blocks["number"]))
        if self._ambiguous and len(self._orders) > 1:
            line, text = self._ambiguous
            raise self._table.error(
                line, f"{text!r} may be day first or month first, and no row settles it; give --time-format dmy or mdy"
            )
        return _joined(self._blocks[self._orders[0]])

    def _holds_numbers(self, texts: pl.Series) -> bool:
        if self._table.time_unit is not None:
            return True
        if self._format is not None:
            return self._format in (*_PER_SECOND, "excel")
        first = texts.head(1000).cast(pl.String)
        return decimals(first).null_count() <= len(first) / 2 and not first.str.contains(_COMPACT_DATE).all()

    def _add_numbers(self, frame: pl.DataFrame) -> None:
        texts = frame["time"]
        numbers = texts.cast(pl.Int64, strict=False) if texts.dtype == pl.String else texts.cast(pl.Float64)
        if numbers.has_nulls():
            rounded = texts.str.contains(r"^\d([.,]\d{1,6})?[eE]\+?(0?[89]|1\d)$")
            problem = "the time {} has lost digits, as spreadsheets round long numbers; save the column in full"
            self._table.refuse_any(frame, rounded & (rounded.sum() > len(rounded) / 2), "time", problem)
            numbers = decimals(texts)
        numbers = numbers.cast(pl.Float64)
        self._table.refuse_any(frame, ~numbers.is_finite().fill_null(False), "time", "the time {} is not a number")
        self._table.refuse_any(frame, numbers < 0, "time", "the time {} is negative")
        values = numbers.to_numpy()
        self._extremes += [(values[row], frame["line"][int(row)]) for row in (values.argmin(), values.argmax())]
        self._blocks["number"].append(values)

    def _in_seconds(self, values: Floats) -> Floats:
        (low, low_line), (high, high_line) = min(self._extremes), max(self._extremes)
        known = self._table.time_unit or self._format
        if known == "excel":
            return np.round((values - _EXCEL_1970) * 86_400, 3)
        if known is None and low >= _EXCEL_1970 and high <= _EXCEL_2064:
            raise self._table.error(
                low_line, f"the time {low:g} may be a spreadsheet's days or seconds; give --time-format excel or s"
            )
        unit = known or _unit_of(high)
        if known is None and _unit_of(low) != unit:
            raise self._table.error(
                high_line,
                f"the time {high:.0f} looks like {_UNIT_NAMES[unit]}, but {low:.0f} on {self._table.row_word} "
                f"{low_line} like {_UNIT_NAMES[_unit_of(low)]}; mend one, or give --time-format s, ms, us or ns",
            )
        if high / _PER_SECOND[unit] >= _LATEST_S:
            raise self._table.error(high_line, f"{high:.0f} is too large for {_UNIT_NAMES[unit]}; see --time-format")
        values /= _PER_SECOND[unit]
        return values

    def _add_dates(self, frame: pl.DataFrame) -> None:
        texts = frame["time"]
        day_first, month_first = self._by_pattern(texts) if "%" in (self._format or "") else read_dates(texts)
        readings = {"dmy": day_first, "mdy": month_first}
        unread = {order: np.isnan(readings[order]) for order in self._orders}
        possible = [order for order in self._orders if not unread[order].any()]
        if not possible:
            problem = "the time {} is no date like those of the other rows; mend it, or give --time-format"
            self._table.refuse_any(frame, pl.Series(min(unread.values(), key=np.count_nonzero)), "time", problem)
        self._orders = possible
        for order in possible:
            self._blocks[order].append(readings[order])
        if self._ambiguous is None and len(differing := np.flatnonzero(day_first != month_first)):
            self._ambiguous = frame["line"][int(differing[0])], texts[int(differing[0])]

    def _by_pattern(self, texts: pl.Series) -> tuple[Floats, Floats]:
        try:
            moments = texts.str.to_datetime(self._format, strict=False, time_unit="us")
        except pl.exceptions.PolarsError as error:
            raise UserError(f"--time-format {self._format}: {str(error).splitlines()[0]}") from None
        seconds = moments.dt.epoch("us").cast(pl.Float64).fill_null(np.nan).to_numpy() / 1e6
        return seconds, seconds


def _unit_of(value: float) -> str:
    return next((unit for unit, per_second in _PER_SECOND.items() if value / per_second < _LATEST_S), "ns")


def _joined(blocks: list[Floats]) -> Floats:
    joined = np.concatenate(blocks)
    blocks.clear()
    return joined
