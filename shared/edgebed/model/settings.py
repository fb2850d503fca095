"""The kinds of value that settings take, and the base of every model that validates them."""

from collections.abc import Callable
from decimal import Decimal
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from edgebed import units


def _as_text(value: object) -> object:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return format(Decimal(str(value)), "f") if is_number else value


def checked_by(parse: Callable[[str], object]) -> AfterValidator:
    def check(text: str) -> str:
        parse(text)
        return text.strip()

    return AfterValidator(check)


def _positive_duration(text: str) -> None:
    if units.parse_duration(text) < 0.001:
        raise ValueError(f"{text!r} must be at least 1ms")


Text = Annotated[str, BeforeValidator(_as_text)]
Capacity = Annotated[Text, checked_by(lambda text: units.parse_capacity(text, 1))]
Duration = Annotated[Text, checked_by(_positive_duration)]
ShareOrDuration = Annotated[Text, checked_by(units.parse_share_or_duration)]
Bandwidth = Annotated[str, checked_by(units.parse_bandwidth)]
Delay = Annotated[float, Field(ge=0, le=60_000)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True, allow_inf_nan=False)
