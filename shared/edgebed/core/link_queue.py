"""Transfers queue for a link. The services give it the wall's clock, and the timed simulator a virtual one."""

from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

from edgebed.model.link_load import LinkLoad
from edgebed.model.topology import Link

_ROUNDING_S = 1e-9


class Clock(Protocol):
    @property
    def now(self) -> float: ...
    def call_at(self, when: float, callback: Callable[[Any], object], argument: object) -> None: ...


class Transfer:
    """One that is not urgent gives way to all that are, even in mid-flight."""

    __slots__ = ("is_prefetch", "is_urgent", "size", "yielding_on")

    def __init__(self, size: int, is_prefetch: bool = False, is_urgent: bool = True) -> None:
        self.size, self.is_prefetch, self.is_urgent = size, is_prefetch, is_urgent
        self.yielding_on: LinkQueue | None = None

    def hurry(self) -> None:
        self.is_urgent = True
        if self.yielding_on is not None:
            self.yielding_on.promote(self)


class _Yielding:
    __slots__ = ("left_bytes", "then", "transfer", "unqueued_end")

    def __init__(self, transfer: Transfer, then: Callable[[Any], object], unqueued_end: float) -> None:
        self.transfer, self.then, self.unqueued_end = transfer, then, unqueued_end
        self.left_bytes: float = transfer.size


class LinkQueue:
    """First come, first served for the bandwidth. The delay is a round trip that each transfer pays on its own.

    Finishing times are worked out rather than waited for, so a timer that fires late costs no bandwidth.
    """

    def __init__(self, link: Link, clock: Clock) -> None:
        self._clock = clock
        self._free_at = self._shared_out_to = clock.now
        self._yielding: deque[_Yielding] = deque()
        self._is_timer_set = False
        self.start_measuring()
        self.change(link)

    def start_measuring(self) -> None:
        self.load, self._zero = LinkLoad(), self._clock.now

    def change(self, link: Link) -> None:
        """Urgent transfers that are queued keep their times."""
        self._share_out(self._clock.now)
        self.link, self._delay_s, self._s_per_byte = link, link.delay_ms / 1000, link.ms_per_byte / 1000
        self._set_timer()

    def carry(self, transfer: Transfer, then: Callable[[Any], object], delayed: bool = True) -> None:
        """Calls `then` with the transfer once it has crossed."""
        now = self._clock.now
        if self._yielding:
            self._share_out(now)
        if transfer.is_urgent or not self._s_per_byte:
            end = self._send(transfer, transfer.size, now, now + transfer.size * self._s_per_byte)
            self._clock.call_at(end + self._delay_s if delayed else end, then, transfer)
            return
        transfer.yielding_on, self._shared_out_to = self, max(self._shared_out_to, now)
        self._yielding.append(_Yielding(transfer, then, now + transfer.size * self._s_per_byte))
        if not self._is_timer_set:
            self._set_timer()

    def promote(self, transfer: Transfer) -> None:
        """What is left of it joins the urgent."""
        self._share_out(now := self._clock.now)
        if (entry := next((each for each in self._yielding if each.transfer is transfer), None)) is not None:
            self._yielding.remove(entry)
            self._deliver(entry, self._send(transfer, entry.left_bytes, now, entry.unqueued_end))

    def _send(self, transfer: Transfer, size: float, now: float, unqueued_end: float) -> float:
        start = self._free_at if self._free_at > now else now
        end = self._free_at = start + size * self._s_per_byte
        self.load.add_bytes(start - self._zero, end - self._zero, size, transfer.is_prefetch)
        self.load.add_wait(end - unqueued_end)
        return end

    def _share_out(self, now: float) -> None:
        """Gives those that yield the time up to now that the urgent have left."""
        start = max(self._shared_out_to, self._free_at)
        self._shared_out_to = max(self._shared_out_to, now)
        while self._yielding and start <= now:
            entry = self._yielding[0]
            end = start + entry.left_bytes * self._s_per_byte
            is_done = end <= now + _ROUNDING_S
            size = entry.left_bytes if is_done else (now - start) / self._s_per_byte
            self.load.add_bytes(start - self._zero, min(end, now) - self._zero, size, entry.transfer.is_prefetch)
            if not is_done:
                entry.left_bytes -= size
                return
            self.load.add_wait(end - entry.unqueued_end)
            self._deliver(self._yielding.popleft(), start := end)

    def _deliver(self, entry: _Yielding, end: float) -> None:
        entry.transfer.yielding_on = None
        self._clock.call_at(end + self._delay_s, entry.then, entry.transfer)

    def _set_timer(self) -> None:
        """For when the first that yields will be through, unless more of the urgent come."""
        self._is_timer_set = bool(self._yielding)
        if self._yielding:
            when = max(self._shared_out_to, self._free_at) + self._yielding[0].left_bytes * self._s_per_byte
            self._clock.call_at(when, self._on_timer, when)

    def _on_timer(self, when: float) -> None:
        self._share_out(max(when, self._clock.now))
        self._set_timer()
