"""Turns a scenario's events into stretches of requests, each under fixed conditions."""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from edgebed import units
from edgebed.model.catalog import Floats
from edgebed.model.layout import Condition, LinkSettings
from edgebed.model.scenario import Event
from edgebed.model.topology import Link, Topology

Conditions = dict[str, Condition]
"""By node; nodes that are as usual are left out."""


class Phase(NamedTuple):
    """Counted requests from `start` up to `stop`."""

    start: int
    stop: int
    conditions: Conditions

    @property
    def description(self) -> str:
        return (
            ", ".join(f"{name} {'down' if each.down else 'slow'}" for name, each in self.conditions.items()) or "normal"
        )


def phases_of(events: tuple[Event, ...], times: Floats) -> list[Phase]:
    """`times` are those of the counted requests. Where events on one node overlap, the later in the list rules."""
    spans = []
    for event in events:
        start = _after(0, event.at, times)
        spans.append((start, len(times) if event.duration is None else _end(event, start, times), event))
    bounds = sorted({0, len(times), *(row for start, stop, _ in spans for row in (start, stop))})
    return [
        Phase(first, last, {event.node: event.condition for start, stop, event in spans if start <= first < stop})
        for first, last in pairwise(bounds)
    ]


def under(conditions: Conditions, topology: Topology) -> Topology:
    """The topology with the links that the conditions change."""
    sites = []
    for site in topology.sites:
        given = Link.of(conditions.get(site.name, Condition()), LinkSettings(delay_ms=site.link.delay_ms))
        sites.append(replace(site, link=Link(given.delay_ms, given.bytes_per_s or site.link.bytes_per_s)))
    return replace(topology, sites=tuple(sites))


def _after(row: int, text: str, times: Floats) -> int:
    amount = units.parse_share_or_duration(text)
    if row == len(times) or isinstance(amount, Fraction):
        return min(len(times), row + int(amount * len(times)))
    return int(np.searchsorted(times, times[row] + amount))


def _end(event: Event, start: int, times: Floats) -> int:
    """Two durations add up on the trace's clock, whenever the first request after the start comes."""
    at, duration = (units.parse_share_or_duration(str(text)) for text in (event.at, event.duration))
    if isinstance(at, float) and isinstance(duration, float):
        return int(np.searchsorted(times, times[0] + at + duration))
    return _after(start, str(event.duration), times)
