"""Tells before a run with viewers starts that it would not fit this machine."""

import numpy as np

from edgebed.core.node import INDEX_BYTES_PER_CHUNK
from edgebed.errors import UserError
from edgebed.model.topology import Topology
from edgebed.traces.viewing.viewers import Viewers
from edgebed.units import format_bytes, machine_memory_bytes


def require_memory(viewers: Viewers, topology: Topology, *, with_bodies: bool) -> None:
    """Counts what the caches would hold of the segments that are watched, at the top rung."""
    catalog = viewers.catalog
    furthest_s = np.zeros(len(catalog))
    np.maximum.at(furthest_s, viewers.titles, viewers.watch_s)
    watched = [(catalog.videos[title], furthest_s[title]) for title in np.flatnonzero(furthest_s).tolist()]
    segments = sum(seconds / video.segment_s(0) for video, seconds in watched)
    watched_bytes = sum(seconds * video.kbps[-1] * 125 for video, seconds in watched) or 1
    held_bytes = sum(min(site.capacity_bytes, watched_bytes) for site in topology.sites)
    needed = held_bytes / watched_bytes * segments * INDEX_BYTES_PER_CHUNK + with_bodies * held_bytes / catalog.shrink
    if needed > machine_memory_bytes():
        remedy = "raise --shrink, or lower" if with_bodies else "lower"
        raise UserError(
            f"the caches would take about {format_bytes(needed)} of memory, and this machine has "
            f"{format_bytes(machine_memory_bytes())}; {remedy} --edge-capacity, --video-length or --limit"
        )
