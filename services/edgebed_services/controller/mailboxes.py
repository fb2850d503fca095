"""Passes letters among the generators of one replay. It does not read them."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from secrets import token_hex
from time import monotonic
from typing import Any

from edgebed.protocol.crew import LEADER, LONGEST_WAIT_S, Joined, Joining, Mail, Receiving, Sending
from edgebed_services.web.refusal import Refusal

_MOST_LETTERS_KEPT = 1000


@dataclass
class _Box:
    token: str
    heard_at: float = field(default_factory=monotonic)
    letters: list[dict[str, Any]] = field(default_factory=list)
    taken: int = 0
    serials: dict[int, int] = field(default_factory=dict)
    has_news: asyncio.Event = field(default_factory=asyncio.Event)


class Mailboxes:
    def __init__(self) -> None:
        self._crew, self._scenario = "", dict[str, Any]()
        self._boxes: dict[int, _Box] = {}

    def join(self, joining: Joining) -> Joined:
        box, leader = self._boxes.get(joining.number), self._boxes.get(LEADER)
        if box is None or box.token != joining.token:
            if joining.number == LEADER:
                self._crew, self._scenario, self._boxes = token_hex(8), joining.scenario, {}
            elif box is not None or leader is None or monotonic() - leader.heard_at > 2 * LONGEST_WAIT_S:
                return Joined(crew=None)
            self._boxes[joining.number] = _Box(joining.token)
        return Joined(crew=self._crew, scenario=self._scenario)

    def send(self, sending: Sending) -> None:
        """A letter for a generator that has stopped reading is dropped."""
        box = self._box(sending.crew, sending.to)
        if sending.serial > box.serials.get(sending.number, -1) and len(box.letters) < _MOST_LETTERS_KEPT:
            box.serials[sending.number] = sending.serial
            box.letters.append(sending.letter)
            box.has_news.set()

    async def receive(self, receiving: Receiving) -> Mail:
        box = self._box(receiving.crew, receiving.number)
        del box.letters[: max(0, receiving.received - box.taken)]
        box.taken, box.heard_at = max(box.taken, receiving.received), monotonic()
        if not box.letters and receiving.wait_s:
            box.has_news.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(box.has_news.wait(), receiving.wait_s)
        now = monotonic()
        silent_s = {number: now - each.heard_at for number, each in self._boxes.items()}
        return Mail(now=now, letters=box.letters, silent_s=silent_s)

    def _box(self, crew: str, number: int) -> _Box:
        if crew != self._crew or number not in self._boxes:
            raise Refusal(409, "the controller has restarted, or another replay has taken over this testbed")
        return self._boxes[number]
