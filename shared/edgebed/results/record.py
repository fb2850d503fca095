"""What a run writes down as it goes."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from edgebed.model.counters import ERROR, Counters
from edgebed.model.link_load import LinkLoad
from edgebed.model.lookups import HIT, Verdict
from edgebed.results.playback import PlaybackRecord
from edgebed.traces.timetable import Change, Sample
from edgebed.traces.workload import Workload

Outcome = tuple[int, int, float, float, float, bool, Verdict]


@dataclass
class Record:
    """What a simulation or a replay saw after warm-up."""

    tiers: NDArray[np.int8]
    """Where each request's first chunk came from."""
    latency_ms: NDArray[np.float32]
    samples: dict[int, dict[str, Counters]]
    """Every node's counters, by how many requests had been counted; at least for none and for all."""
    last_byte_ms: NDArray[np.float32] | None = None
    delayed_hits: int = 0
    duration_s: float = 0.0
    link_loads: dict[str, LinkLoad] = field(default_factory=dict)
    playback: PlaybackRecord | None = None
    unreported: list[Outcome] | None = None
    """If set, receives the arguments of every `add`, for another record to add."""
    phase_samples: dict[int, dict[str, Counters]] = field(default_factory=dict)
    """Every node's counters as a phase began, by its place in the workload's `all_phases`."""
    verdicts: NDArray[np.int8] | None = None
    """What each request's edge made of its first chunk; HIT for one that failed."""

    @classmethod
    def empty(cls, requests: int) -> "Record":
        return cls(
            np.full(requests, ERROR, np.int8), np.zeros(requests, np.float32), {}, verdicts=np.zeros(requests, np.int8)
        )

    @classmethod
    def timed(cls, workload: Workload) -> "Record":
        """For a run in which fills take time."""
        requests, playback = len(workload) - workload.warmup, PlaybackRecord(workload) if workload.viewers else None
        return replace(cls.empty(requests), last_byte_ms=np.zeros(requests, np.float32), playback=playback)

    def add(
        self,
        counted: int,
        tier: int,
        offset_s: float,
        first_byte_s: float,
        last_byte_s: float,
        is_delayed: bool,
        verdict: Verdict = HIT,
    ) -> None:
        """The times to the first and the last byte count from when the request was due, `offset_s` into the run."""
        if self.unreported is not None:
            self.unreported.append((counted, tier, offset_s, first_byte_s, last_byte_s, is_delayed, verdict))
        if self.verdicts is not None and tier != ERROR:
            self.verdicts[counted] = verdict
        self.tiers[counted], self.latency_ms[counted] = tier, 1000 * first_byte_s
        if self.last_byte_ms is not None:
            self.last_byte_ms[counted] = 1000 * last_byte_s
            self.delayed_hits += is_delayed and tier != ERROR
            self.duration_s = max(self.duration_s, offset_s + last_byte_s)

    def take_sample(self, mark: Sample | Change, counters: dict[str, Counters]) -> None:
        if isinstance(mark, Change):
            self.phase_samples[mark.phase] = counters
        else:
            self.samples[mark.counted] = counters

    def first(self, requests: int) -> "Record":
        last_byte_ms = None if self.last_byte_ms is None else self.last_byte_ms[:requests]
        return replace(
            self, tiers=self.tiers[:requests], latency_ms=self.latency_ms[:requests], last_byte_ms=last_byte_ms
        )
