"""Numbers as spreadsheets write them."""

from contextlib import suppress

import polars as pl

from edgebed.traces.values.spelling import NOBODY
from edgebed.units import MAX_BYTES, parse_bytes

UNKNOWN = (*NOBODY, "-1", "-1.0")
"""What stands for a count that is not known."""
_GROUP_MARK = r"[,.' \u{a0}\u{202f}]"


def decimals(texts: pl.Series) -> pl.Series:
    """Floats, or null. A single comma is a decimal comma; repeated marks group thousands."""
    numbers = texts.cast(pl.Float64, strict=False)
    if numbers.has_nulls():
        text = pl.col("text")
        grouped = text.str.extract(rf"^(\d{{1,3}}(?:{_GROUP_MARK}\d{{3}}){{2,}})(?:[.,]\d+)?$")
        ungrouped = grouped.str.replace_all(_GROUP_MARK, "") + text.str.slice(grouped.str.len_chars())
        cleaned = pl.coalesce(ungrouped, text).str.replace(",", ".", literal=True)
        numbers = texts.to_frame("text").select(cleaned.cast(pl.Float64, strict=False)).to_series()
    return numbers.set(~numbers.is_finite().fill_null(False), None)


def byte_counts(texts: pl.Series) -> pl.Series:
    """Whole numbers of bytes, or null. Bytes have no fractions, so `1.713` and `1,713` group thousands."""
    counts = texts.cast(pl.Int64, strict=False)
    if counts.null_count() > texts.null_count() and (counts.is_null() & ~texts.cast(pl.String).is_in(UNKNOWN)).any():
        texts = texts.cast(pl.String)
        text = pl.col("text")
        is_grouped = text.str.contains(rf"^\d{{1,3}}({_GROUP_MARK}\d{{3}})+([.,]0\d?)?$")
        cleaned = text.str.replace(r"[.,]0\d?$", "")
        cleaned = pl.when(is_grouped).then(cleaned.str.replace_all(_GROUP_MARK, "")).otherwise(cleaned)
        counts = texts.to_frame("text").select(cleaned.cast(pl.Int64, strict=False)).to_series()
        as_float = decimals(texts)
        counts = counts.fill_null(as_float.set(as_float.fill_null(0) % 1 != 0, None).cast(pl.Int64, strict=False))
        with_units = {}
        for odd in texts.filter(counts.is_null()).drop_nulls().unique():
            with suppress(ValueError):
                with_units[odd] = parse_bytes(odd) if odd[-1:].isalpha() else None
        counts = counts.fill_null(texts.replace_strict(with_units, default=None, return_dtype=pl.Int64))
    return counts.set(~counts.is_between(0, MAX_BYTES).fill_null(False), None)
