"""What the leader and the other generators write to each other."""

import json
from hashlib import sha256
from typing import Literal

from pydantic import BaseModel

from edgebed.protocol.stats import ViewersNow
from edgebed.results.playback import Viewed
from edgebed.results.record import Outcome
from edgebed.scenario_file import PATH_FIELDS
from edgebed.traces.workload import Workload


class Order(BaseModel):
    """From the leader."""

    kind: Literal["prepare", "send", "start", "stop", "dismiss"]
    turn: int = 0
    edge_urls: list[str] = []
    row: int = 0
    start_at: float = 0
    """By the controller's clock."""


class Progress(BaseModel):
    """To the leader. The first, of turn 0, says that a generator is ready."""

    number: int
    turn: int = 0
    workload: str = ""
    problem: str | None = None
    outcomes: list[Outcome] = []
    viewed: list[Viewed] = []
    """These two hold only what is new."""
    duration_s: float = 0
    viewers: ViewersNow = ViewersNow()
    warnings: list[str] = []
    sent_row: int = -1
    is_over: bool = False


def digest_of(workload: Workload) -> str:
    """The same for generators that would send the same requests at the same times, wherever their files lie."""
    settings = workload.scenario.model_dump(mode="json", exclude={*PATH_FIELDS, "policies", "version"})
    digest = sha256(json.dumps(settings, sort_keys=True).encode() + workload.catalog.sizes.tobytes())
    digest.update(workload.viewers.watch_s.tobytes() if workload.viewers else b"")
    return digest.hexdigest()
