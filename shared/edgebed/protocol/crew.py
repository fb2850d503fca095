"""How the generators of one replay reach each other: through the controller, which keeps a mailbox for each."""

from typing import Annotated, Any

from pydantic import BaseModel, Field

from edgebed.model.settings import Settings
from edgebed.protocol.fields import Count

LEADER = 1
LONGEST_WAIT_S = 1.0  # for mail; so a generator that is well is never silent for longer
GONE_AFTER_S = 8.0

Number = Annotated[int, Field(ge=LEADER, le=1000)]
Token = Annotated[str, Field(max_length=64)]


class Joining(Settings):
    number: Number
    token: Token = Field(description="Of the generator's own choosing, so that it can ask again.")
    scenario: dict[str, Any] = Field(default={}, description="From the leader, whose joining starts a new crew.")


class Joined(BaseModel):
    crew: str | None = Field(description="None while no leader is waiting for this generator.")
    scenario: dict[str, Any] = {}


class Sending(Settings):
    crew: Token
    number: Number
    to: Number
    serial: Count = Field(description="Rises with each letter, so that one which is sent again arrives once.")
    letter: dict[str, Any]


class Receiving(Settings):
    crew: Token
    number: Number
    received: Count = Field(description="How many letters the generator has had.")
    wait_s: float = Field(default=0, ge=0, le=LONGEST_WAIT_S)


class Mail(BaseModel):
    now: float = Field(description="The controller's steady clock, by which the generators start.")
    letters: list[dict[str, Any]]
    silent_s: dict[int, float] = Field(description="For each generator that has joined.")
