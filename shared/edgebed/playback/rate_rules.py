"""Which rung to ask for next. A fixed rung needs no rule, as the catalogue then has no other."""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import Protocol

from edgebed.model.videos import Video

# The settings of dash.js, as Spiteri, Sitaraman and Sparacio (MMSys 2018) give them.
HALF_LIVES_S = (3.0, 8.0)
SAFETY = 0.9
LOWEST_BUFFER_SAFETY = 0.5
BOLA_GAMMA_P = 5.0
BOLA_FEWEST_SEGMENTS = 3
_SHORTEST_DOWNLOAD_S = 0.001


class RateRule(Protocol):
    def measured(self, size: int, download_s: float, latency_s: float) -> None: ...
    def rung(self, segment: int, buffer_s: float) -> int: ...


class _Estimating:
    """The lower of a fast and a slow moving average, each weighted by the time spent downloading."""

    def __init__(self, video: Video, most_buffer_s: float) -> None:
        self._video, self._most_buffer_s = video, most_buffer_s
        self._fast = self._slow = self._weighed_s = self._kbps = self._latency_s = 0.0

    def measured(self, size: int, download_s: float, latency_s: float) -> None:
        """A wait for the caches above counts as slow delivery, as it would if they streamed."""
        seconds, (fast_s, slow_s) = max(download_s - latency_s, _SHORTEST_DOWNLOAD_S), HALF_LIVES_S
        kbps = size / 125 / seconds
        self._fast = kbps + (self._fast - kbps) * 0.5 ** (seconds / fast_s)
        self._slow = kbps + (self._slow - kbps) * 0.5 ** (seconds / slow_s)
        weighed_s = self._weighed_s = self._weighed_s + seconds
        # Both start at zero, which the divisors undo.
        self._kbps = min(self._fast / (1 - 0.5 ** (weighed_s / fast_s)), self._slow / (1 - 0.5 ** (weighed_s / slow_s)))
        self._latency_s = latency_s

    def _highest_within(self, kbps: float) -> int:
        return max(0, bisect_right(self._video.kbps, kbps) - 1)

    def _sustained_kbps(self, segment_s: float) -> float:
        """The bit rate at which a segment comes as fast as it plays."""
        return self._kbps * (1 - self._latency_s / segment_s)


class Throughput(_Estimating):
    """The highest rung that the estimate sustains, unless that segment could outlast the buffer."""

    _buffer_safety = SAFETY

    def rung(self, segment: int, buffer_s: float) -> int:
        segment_s = self._video.segment_s(segment)
        safe_kbps = self._buffer_safety * (buffer_s - self._latency_s) * self._kbps / segment_s
        self._buffer_safety = max(self._buffer_safety * SAFETY, LOWEST_BUFFER_SAFETY)
        return self._highest_within(min(SAFETY * self._sustained_kbps(segment_s), safe_kbps))


class Bola(_Estimating):
    """Spiteri, Urgaonkar and Sitaraman (INFOCOM 2016), as BOLA-U: by the buffer, at most one rung past the estimate."""

    _last = 0

    def rung(self, segment: int, buffer_s: float) -> int:
        video, segment_s = self._video, self._video.segment_s(0)
        horizon_s = max(min(segment, video.segments - segment) / 2, BOLA_FEWEST_SEGMENTS) * segment_s
        worths = [math.log(kbps / video.kbps[0]) + BOLA_GAMMA_P for kbps in video.kbps]
        v = (min(self._most_buffer_s, horizon_s) - segment_s) / worths[-1]
        rung = max(range(len(worths)), key=lambda each: (v * worths[each] - buffer_s) / video.kbps[each])
        if rung > self._last and rung > (sustained := self._highest_within(self._sustained_kbps(segment_s))):
            rung = max(self._last, sustained + 1)
        self._last = rung
        return rung


RATE_RULES: dict[str, Callable[[Video, float], RateRule]] = {"throughput": Throughput, "bola": Bola}
