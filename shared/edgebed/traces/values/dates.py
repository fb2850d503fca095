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
_ISO_IN_UTC = r"^[1-9][0-9]{3}-[0-9]{2}-[0-9]{2}[T ]([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\.[0-9]+)?Z?$"
_COMPACT = r"^(\d{4})(\d{2})(\d{2})(?:t?(\d{2})(\d{2})(\d{2}))?"
_FIRST_CENTURY_YEAR = 69  # POSIX's rule: 69 is 1969 and 68 is 2068


def read_dates(texts: pl.Series) -> tuple[Floats, Floats]:
    """Seconds since 1970 if the day comes first, and if the month does; NaN where that gives no date."""
    runs = texts.rle_id().to_numpy()
    if len(runs) and 2 * runs[-1] < len(runs) - 2:  # a busy log repeats each second
        day_first, month_first = read_dates(texts.gather(np.flatnonzero(np.append(True, np.diff(runs)))))
        return (shared := day_first[runs]), shared if month_first is day_first else month_first[runs]
    is_iso = texts.str.contains(_ISO_IN_UTC).to_numpy()
    if not is_iso.any():
        return _any_dates(texts)
    seconds = _iso_dates(texts)
    if is_iso.all():
        return seconds, seconds
    day_first, month_first = seconds, seconds.copy()
    day_first[~is_iso], month_first[~is_iso] = _any_dates(texts.filter(~is_iso))
    return day_first, month_first


def _iso_dates(texts: pl.Series) -> Floats:
    """Adds up in the order of `_any_dates`, so that fractions round alike."""
    days = texts.str.head(10).str.to_date("%Y-%m-%d", strict=False).cast(pl.Float64).fill_null(np.nan).to_numpy()
    hour, minute, second = (
        part.cast(pl.Float64, strict=False).fill_null(np.nan).to_numpy()
        for part in (texts.str.slice(11, 2), texts.str.slice(14, 2), texts.str.slice(17).str.strip_suffix("Z"))
    )
    times: Floats = days * 86_400 + (hour * 3600 + minute * 60 + second)
    return times


def _any_dates(texts: pl.Series) -> tuple[Floats, Floats]:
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
    return readings[0], readings[0 if np.array_equal(readings[0], readings[1], equal_nan=True) else 1]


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
