"""Methods, statuses, cache statuses and byte ranges as logs write them."""

import re
from collections.abc import Callable

import polars as pl

from edgebed.traces.trace import NOT_LOGGED

PARTIAL_CONTENT = 206
METHOD = r"(?i)^(rest\.)?(get|head|post|put|delete|options|patch|connect|trace|purge|propfind)(\.\w+)?$"
RANGE = r"(?i)^\W*?(?:bytes\s*[=: ]\s*)?(?P<first>\d*)\s*-\s*(?P<last>\d*)(?:/(?P<total>\d+)|/\*)?[\]\x22' ]*$"

# The first that matches counts. A copy that was revalidated, or served stale, sent no body from upstream.
_CACHE_WORDS = (
    (
        0,
        r"originshieldhit|refresh_modified|miss|expired|pass|dynamic|ignored|deferred|fwd=|uncacheable|^(0|2|3|false)$",
    ),
    (1, r"(?<![a-z])hit|refreshhit|stale|updating|revalidated|refresh_unmodified|refresh_fail|^(1|true)$"),
    (NOT_LOGGED, r"^(none|unknown|error|redirect|synth|\w+exceeded|\w+generatedresponse|(tcp|tag|none)_\w+)"),
)


def are_gets(methods: pl.Series) -> pl.Series:
    if (plainly := methods == "GET").all():
        return plainly
    return _by_distinct(methods, lambda text: text.upper() in ("GET", "REST.GET.OBJECT")) == 1


def status_codes(texts: pl.Series) -> pl.Series:
    """Also from `200 OK` and Squid's `TCP_HIT/200`; null where there is none."""
    codes = texts.cast(pl.Int16, strict=False)
    if codes.null_count() > texts.null_count():
        codes = texts.cast(pl.String).str.extract(r"(?:^|/)(\d{3})(?:$|\.0$|[ :])").cast(pl.Int16, strict=False)
    return codes


def cache_hits(texts: pl.Series) -> pl.Series:
    """1, 0 or NOT_LOGGED; null for what is no cache status."""
    return _by_distinct(texts, _cache_hit)


def header_ranges(texts: pl.Series) -> pl.DataFrame:
    """The `first`, `last` and `total` of a Range or Content-Range; null where left out, or of several ranges."""
    return texts.str.extract_groups(RANGE).struct.unnest().cast(pl.Int64, strict=False)


def _cache_hit(text: str) -> int | None:
    # Each cache on the way appends its own, so the last is the edge's.
    edge = re.sub(r" from .*|\.0$", "", text.lower().rpartition(",")[2].strip(" []\"'"))
    return next((value for value, words in _CACHE_WORDS if re.search(words, edge)), None)


def _by_distinct(texts: pl.Series, read: Callable[[str], int | None]) -> pl.Series:
    distinct = texts.unique()
    values = pl.Series([read(text) for text in distinct], dtype=pl.Int8, strict=False)
    return texts.replace_strict(distinct, values) if len(texts) else values
