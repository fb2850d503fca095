"""One viewing. Its driver fetches what it asks for, and tells it when that arrived."""

import math
from typing import Literal, NamedTuple

from edgebed.model.videos import Video
from edgebed.playback.rate_rules import RateRule

RETRY_AFTER_S = 1.0
GIVE_UP_AFTER_S = 30.0  # of failing to get one segment; as long as the load generator waits for a silent edge
_ROUNDING_S = 1e-9

State = Literal["starting", "playing", "stalled", "over"]


class BufferPoint(NamedTuple):
    time_s: float
    buffer_s: float
    kbps: float


class Player:
    """Times are seconds since the viewer pressed play. The first request leaves at once, for the lowest rung."""

    def __init__(
        self, video: Video, rule: RateRule | None, buffer_s: float, watch_s: float, patience_s: float = math.inf
    ) -> None:
        self.segment = self.rung = 0
        """Of the next request."""
        self.startup_s: float | None = None
        self.stall_s = self.played_s = self.played_kilobits = 0.0
        self.switches = 0
        self.is_abandoned = False
        self.ends_at = math.inf
        self.log: list[BufferPoint] | None = None
        """If set, receives the buffer's level before and after each arrival."""
        self._video, self._rule, self._buffer_s = video, rule, buffer_s
        self._watch_s, self._patience_s = min(watch_s, video.length_s), patience_s
        self._asked_at = self._empty_at = self._fetched_s = 0.0
        self._last_rung = 0

    @property
    def size(self) -> int:
        return self._video.segment_bytes(self.segment, self.rung)

    def state(self, now: float) -> State:
        if now >= self.ends_at or (self.startup_s is None and now > self._patience_s):
            return "over"
        return "starting" if self.startup_s is None else "playing" if now <= self._empty_at else "stalled"

    def arrived(self, now: float, latency_s: float) -> float | None:
        """Takes the segment, and returns when the next request leaves, or None if there is none."""
        if self.startup_s is None:
            if now > self._patience_s:
                self._abandon(self._patience_s)
                return None
            self.startup_s = self._empty_at = now
        elif now >= self.ends_at:
            return None
        if self._rule is not None:
            self._rule.measured(self.size, now - self._asked_at, latency_s)
        self._add_to_buffer(now)
        self.segment += 1
        if self.segment == self._video.segments:
            return None
        self._asked_at = max(now, self._empty_at + self._video.segment_s(self.segment) - self._buffer_s)
        if self._asked_at >= self.ends_at:
            return None
        if self._rule is not None:
            self.rung = self._rule.rung(self.segment, self._empty_at - self._asked_at)
        return self._asked_at

    def failed(self, now: float) -> float | None:
        """When to ask again, or None. A viewing whose opening fails does not start."""
        if self.startup_s is None:
            self._abandon(now)
        elif now + RETRY_AFTER_S < self.ends_at:
            if now - self._asked_at < GIVE_UP_AFTER_S:
                return now + RETRY_AFTER_S
            if self.ends_at == math.inf:
                self.stall_s += max(0.0, now - self._empty_at)
                self._abandon(max(now, self._empty_at))
        return None

    def _abandon(self, now: float) -> None:
        self.is_abandoned, self.ends_at = True, now

    def _add_to_buffer(self, now: float) -> None:
        segment_s, kbps = self._video.segment_s(self.segment), self._video.kbps[self.rung]
        if self.log is not None:
            if self.segment and self._empty_at < now:
                self.log.append(BufferPoint(self._empty_at, 0.0, self.log[-1].kbps))
            level_s = max(0.0, self._empty_at - now)
            self.log += [BufferPoint(now, level_s, kbps), BufferPoint(now, level_s + segment_s, kbps)]
        if now > self._empty_at:
            self.stall_s += now - self._empty_at
            self._empty_at = now
        if self.ends_at == math.inf:
            watched_s = min(segment_s, self._watch_s - self._fetched_s)
            self.played_s += watched_s
            self.played_kilobits += watched_s * kbps
            self.switches += self.rung != self._last_rung
            self._last_rung = self.rung
            if self._fetched_s + segment_s >= self._watch_s - _ROUNDING_S or self.segment == self._video.segments - 1:
                self.ends_at = self._empty_at + watched_s
        self._empty_at += segment_s
        self._fetched_s += segment_s
