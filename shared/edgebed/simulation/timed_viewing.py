"""Drives a player against a timed edge."""

import math

from edgebed.model.counters import EDGE, ERROR
from edgebed.model.lookups import Manner
from edgebed.playback.delivery import check_progress, delivery_of
from edgebed.results.record import Record
from edgebed.simulation.timed_caches import TimedCache
from edgebed.simulation.timed_download import Download
from edgebed.traces.pacing import Departure
from edgebed.traces.viewing.viewers import Viewers


class Viewing:
    def __init__(
        self, departure: Departure, viewers: Viewers, edge: TimedCache, record: Record, counted: int, manner: Manner = 0
    ) -> None:
        assert record.playback is not None
        self._start, self._row, self._title = departure.offset_s, departure.row, departure.request.title
        self._catalog, self._edge, self._counted = viewers.catalog, edge, counted
        self._time, self._manner, self._viewers = departure.request.time, manner, viewers
        self._record, self._playback = record, record.playback
        self._player, self._access = record.playback.player(self._row), viewers.access(self._row)
        self._ask()

    def _ask(self, _: object = None) -> None:
        chunk = self._catalog.chunk_at(self._title, self._player.segment, self._player.rung)
        time = self._viewers.trace_time(self._time, self._edge.clock.now - self._start)
        edge, chunks = self._edge.stand_in(self._title), range(chunk, chunk + 1)
        self._download: Download | None = Download(edge, None, chunks, None, self._answered, time, self._manner)
        if self._download.tier != EDGE:
            self._check_later(self._download)

    def _check_later(self, download: Download) -> None:
        if self._player.checks_at < math.inf:
            self._edge.clock.call_at(self._start + self._player.checks_at, self._check, download)

    def _check(self, download: Download) -> None:
        if download is not self._download:
            return
        if check_progress(self._player, self._access, download.began_at - self._start, download.arrived_bytes()):
            download.give_up()
            self._ask()
        else:
            self._check_later(download)

    def _answered(self, download: Download) -> None:
        """The edge has all of the segment, or has failed."""
        player, now, self._download = self._player, self._edge.clock.now - self._start, None
        is_opening, began_s = player.startup_s is None, min(download.began_at - self._start, now)
        if download.tier == ERROR:
            latency_s, arrival, next_at = 0.0, now, player.failed(now)
        else:
            delivery = delivery_of(player, self._access, began_s, now)
            latency_s, arrival, next_at = delivery.latency_s, delivery.ends_at, delivery.hand_to(player)
        if is_opening:
            first_byte_s = (download.first_byte_at or self._edge.clock.now) - self._start + latency_s
            self._record.add(
                self._counted, download.tier, self._start, first_byte_s, arrival, download.is_delayed, download.verdict
            )
        if next_at is None:
            self._record.duration_s = max(self._record.duration_s, self._start + now)
            self._playback.add(self._row, self._start, player)
        else:
            self._edge.clock.call_at(self._start + next_at, self._ask, None)
