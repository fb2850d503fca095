"""Reads written dates in bulk, both day first and month first."""

import numpy as np
import polars as pl

from edgebed.model.catalog import Floats

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ])\s*(?P<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?P<c>\d{1,4})"
    r"(?:[t\s:,_]+(?P<hour>\d{1,2})[:.](?P<minute>\d{2})(?:[:.](?P<second>\d{2}(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?)?"
    r"\s*(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hour>\d{2}):?(?P<zone_minute>\d{2})?)?$"
)
_COMPACT = r"^(\d{4})(\d{2})(\d{2})(?:t?(\d{2})(\d{2})(\d{2}))?"
_FIRST_CENTURY_YEAR = 69  # POSIX's rule: 69 is 1969 and 68 is 2068


def read_dates(texts: pl.Series) -> tuple[Floats, Floats]:
    """Seconds since 1970 if the day comes first, and if the month does; NaN where that gives no date."""
    plain = texts.str.to_datetime("%Y-%m-%d %H:%M:%S", strict=False, time_unit="ms", cache=False)
    if not plain.has_nulls() and (texts.str.len_bytes() == len("2005-04-02 23:53:47")).all():
        seconds = plain.dt.epoch("ms").to_numpy() / 1000
        return seconds, seconds
    spelled = texts.str.to_lowercase().str.replace(_COMPACT, "$1-$2-$3 $4:$5:$6").str.replace(" ::", "", literal=True)
    parts = spelled.str.extract_groups(_DATE).struct.unnest()
    a, b, c = (_number(parts[name]) for name in "abc")
    year_leads = _is(parts["a"].str.contains(r"^\d{4}$"))
    month_leads = _is(parts["a"].str.contains("^[a-z]"))
    day_leads = _is(parts["b"].str.contains("^[a-z]") | (parts["mark"] == "."))
    short_year = c + np.where(c < _FIRST_CENTURY_YEAR, 2000, 1900)
    year = np.where(year_leads, a, np.where(c < 100, short_year, c))
    clock = _clock(parts)
    readings = []
    for day_first in (~month_leads, day_leads):
        month = np.where(year_leads | day_first, b, a)
        day = np.where(year_leads, c, np.where(day_first, a, b))
        readings.append(_midnight(year, month, day) + clock)
    return readings[0], readings[1]


def _is(flags: pl.Series) -> np.ndarray:
    return flags.fill_null(False).to_numpy()


def _number(texts: pl.Series) -> Floats:
    named = texts.str.head(3).replace_strict(_MONTHS, range(1, 13), default=None, return_dtype=pl.Float64)
    return texts.cast(pl.Float64, strict=False).fill_null(named).fill_null(np.nan).to_numpy()


def _clock(parts: pl.DataFrame) -> Floats:
    """Seconds since midnight in UTC."""
    hour, minute, second, zone_hour, zone_minute = (
        parts[name].str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).fill_null(0).to_numpy()
        for name in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    has_half = _is(parts["half"].is_not_null())
    is_valid = (hour <= np.where(has_half, 12, 24)) & (minute < 60) & (second < 61) & (zone_hour < 24)
    hour = np.where(has_half, hour % 12 + 12 * _is(parts["half"] == "pm"), hour)
    offset = np.where(_is(parts["sign"] == "-"), -1, 1) * (zone_hour * 3600 + zone_minute * 60)
    return np.where(is_valid, hour * 3600 + minute * 60 + second - offset, np.nan)


def _midnight(year: Floats, month: Floats, day: Floats) -> Floats:
    is_valid = (month >= 1) & (month <= 12) & (day >= 1) & (year >= 1000)
    months = np.where(is_valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    first, following = (each.astype("datetime64[D]").astype(np.int64) for each in (months, months + 1))
    return np.where(is_valid & (day <= following - first), (first + day - 1) * 86_400, np.nan)
