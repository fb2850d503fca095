"""Reads from a response's headers which cache served it."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

import http_sf

from edgebed.model.counters import CENTRAL, EDGE, ORIGIN

_CUSTOMARY_HIT = re.compile(r"^\s*(?:\w*hit|stale|updating)\b(?!-for)", re.IGNORECASE)


class Entry(NamedTuple):
    cache: str
    is_hit: bool
    is_collapsed: bool


@lru_cache(maxsize=4096)
def entries_of(cache_status: str) -> tuple[Entry, ...]:
    """RFC 9211 lists the caches from the origin's side to the client's. A malformed field is ignored, by RFC 9651."""
    try:
        members: Any = http_sf.parse(cache_status.encode(), tltype="list")
    except ValueError:
        return ()
    return tuple(Entry(str(name), told.get("hit") is True, told.get("collapsed") is True) for name, told in members)


def tier_of(cache_status: str) -> int:
    return _tier([entry.is_hit for entry in entries_of(cache_status)])


def tier_of_x_cache(x_cache: str) -> int:
    """No standard covers X-Cache. Its entries begin with a word such as HIT or TCP_MISS, the client's side last."""
    return _tier([bool(_CUSTOMARY_HIT.search(entry)) for entry in x_cache.split(",")])


def serving_cache(cache_status: str) -> str | None:
    return next((entry.cache for entry in reversed(entries_of(cache_status)) if entry.is_hit), None)


def has_waited(cache_status: str) -> bool:
    """For a fill that was under way."""
    return any(entry.is_collapsed for entry in entries_of(cache_status))


def _tier(hits: list[bool]) -> int:
    return EDGE if hits and hits[-1] else CENTRAL if any(hits) else ORIGIN
