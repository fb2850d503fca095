"""Reads from a response's headers which cache served it."""

import re

from edgebed.model.counters import CENTRAL, EDGE, ORIGIN

_STANDARD_HIT = re.compile(r";\s*hit\s*(?:=\?1\s*)?(?:;|$)")
_CUSTOMARY_HIT = re.compile(r"^\s*(?:\w*hit|stale|updating)\b(?!-for)", re.IGNORECASE)


def tier_of(cache_status: str) -> int:
    """RFC 9211 lists the caches from the origin's side to the client's."""
    return _tier([bool(_STANDARD_HIT.search(entry)) for entry in cache_status.split(",")])


def tier_of_x_cache(x_cache: str) -> int:
    """No standard covers X-Cache. Its entries begin with a word such as HIT or TCP_MISS, the client's side last."""
    return _tier([bool(_CUSTOMARY_HIT.search(entry)) for entry in x_cache.split(",")])


def serving_cache(cache_status: str) -> str | None:
    hits = [entry for entry in cache_status.split(",") if _STANDARD_HIT.search(entry)]
    return hits[-1].partition(";")[0].strip() if hits else None


def _tier(hits: list[bool]) -> int:
    return EDGE if hits[-1] else CENTRAL if any(hits) else ORIGIN
