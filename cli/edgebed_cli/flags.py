"""The flags that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from edgebed.errors import UserError
from edgebed.model.scenario import DEFAULT_LADDER, Scenario, SettingError
from edgebed.scenario_file import load_scenario
from edgebed_cli.display.terminal import say

Json = Annotated[bool, typer.Option("--json", help="Print the results as one JSON object.")]
Out = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="Where to write the results; by default under results/.")
]

Jobs = Annotated[int | None, typer.Option(min=1, metavar="N", help="Processes. Default: one for each core.")]
Fresh = Annotated[bool, typer.Option("--fresh", help="Run finished cells again.")]

ON_OFF = ""
"""Stands for the value of a flag that takes none. `--no-NAME` turns it off."""

_SCENARIO_FLAGS = {
    "policies": ("NAME[:KEY=VALUE,…]", "A policy, or FILE.py:Class. Repeat for several."),
    "trace": (
        "PATH|NAME",
        "A file, folder, archive or quoted glob; - for standard input; a data set's name; or synthetic. "
        "Repeat to merge several by time. Default: ml-100k.",
    ),
    "columns": (
        "ROLE=COLUMN,…",
        "Which columns hold time, user, title, size, sent, region, genre, method, status, host, query, range, "
        "content_range, start (or offset), end, length, cache, watched, share and duration; positions count from 1.",
    ),
    "time_format": ("FORMAT", "s, ms, us, ns, excel, dmy, mdy, or a pattern such as '%d/%m/%Y %H:%M'."),
    "log_format": ("FORMAT", "An nginx log_format string, for a log that is not recognised."),
    "ignore_query": (ON_OFF, "Drop query strings from titles."),
    "strict": (ON_OFF, "Stop at the first odd row, instead of leaving it out."),
    "sample": ("N%", "Keep this share of the titles, and scale capacities given in bytes by it."),
    "catalog": ("FILE", "Titles with their names and genres."),
    "social": ("FILE", "Ties between users: truster, trustee and, optionally, a weight."),
    "content": ("FOLDER", "Real files for the origin to serve; their paths are the title ids."),
    "limit": ("N", "Only the first N requests in time."),
    "title_size": ("SIZE[..SIZE]", "For titles that the trace gives no size. Default: 64KiB..256KiB."),
    "seed": ("N", "For title sizes, the synthetic trace and random choices. Default: 0."),
    "regions": ("N", "How many edges. Default: 3, or one for each file under --region-by file."),
    "region_by": ("RULE", "user-mod, hash, zip, column or file. Default: whichever fits the trace."),
    "edge_capacity": ("SIZE|N%", "Bytes, or a share of the catalogue's bytes. Default: 2%."),
    "central_capacity": ("SIZE|N%", "Default: 5/3 of an edge. 0 holds nothing."),
    "chunk_size": ("SIZE", "Default: 64KiB."),
    "slot": ("DURATION", "How often planners plan, in trace time. Default: 1h."),
    "warmup": ("SHARE|DURATION", "What runs before counting starts, such as 0.3 or 7d. Default: 0."),
    "memory_buffer": ("SIZE|N%", "Hot chunks kept in each cache's process. Default: 12.5% of its capacity."),
    "prefetch_priority": ("equal|low", "low: a link carries a prefetch only while no miss waits. Default: equal."),
    "emulate_links": (ON_OFF, "Off, no delay or bandwidth is added, so a live run measures the real network."),
    "readahead": ("N", "An edge that is asked for a segment prefetches N after it. Default: 0."),
}
_REPLAY_FLAGS = {
    "pace": ("PACE", "open-loop (the default) or ordered."),
    "rate": ("N", "Open loop: requests a second. Default: 120."),
    "speedup": ("N", "Open loop: keep the trace's gaps, N times shorter."),
    "generators": ("N", "Live: share the regions among N load generators. Default: 1."),
    "viewers": (ON_OFF, "Each row starts a viewing, by a player with a buffer. The flags below describe it."),
    "ladder": ("KBPS,…|FILE", f"The rungs' bit rates, or a Sabre movie file. Default: {DEFAULT_LADDER}."),
    "segment": ("DURATION", "Default: 4s."),
    "video_length": ("DURATION[..DURATION]", "Where the catalogue has no duration. Default: 2m..10m."),
    "buffer": ("DURATION", "How much a player holds at most. Default: 25s."),
    "abr": ("RULE", "throughput (the default), bola, or fixed:N for rung N from 0."),
    "access": ("FILE|FOLDER", "Throughput traces for a viewer's own link. Default: the client link."),
    "watch": ("HOW", "auto (the trace's column, else drawn), all, a share or a duration."),
    "patience": ("DURATION", "Past this wait for the start, 5.8% of viewers leave with each second."),
    "shrink": ("N", "Live: move N times fewer bytes. Times and results stay true."),
}
_TIMED_FLAGS = {
    "timed": (ON_OFF, "Simulate in virtual time, at the open-loop pace: fills take time, and links queue."),
    "controller_delay": ("DURATION", "Timed: how long a round of plans takes to reach the caches. Default: 10ms."),
}


@dataclass(frozen=True)
class Flags:
    """The scenario flags that the user gave."""

    scenario_file: str | None
    given: dict[str, Any]

    def scenario(self, base: Scenario | None = None) -> Scenario:
        """The flags over the scenario file, or else over `base`."""
        base = load_scenario(self.scenario_file) if self.scenario_file else base or Scenario()
        try:
            return base.replace(**self.given)
        except SettingError as error:
            field = error.field.partition(".")[0]
            raise UserError(f"{flag_of(field)}: {error.problem}" if field else error.problem) from None

    def without(self, field: str) -> "Flags":
        return Flags(self.scenario_file, {name: value for name, value in self.given.items() if name != field})


def flag_of(field: str) -> str:
    return "--policy" if field == "policies" else f"--{field.replace('_', '-')}"


Command = Callable[..., None]
_REPEATABLE = ("policies", "trace")


def _adding(
    flags: dict[str, tuple[str, str]], repeatable: tuple[str, ...] = _REPEATABLE
) -> Callable[[Command], Command]:
    """Makes a decorator that gives a command these flags, gathered into its first parameter."""
    described = {"scenario": ("FILE.toml", "A scenario file, a results file or a shipped scenario's name."), **flags}
    added = [
        inspect.Parameter(
            field,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=_annotation(field, metavar, text),
        )
        for field, (metavar, text) in described.items()
    ]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_flags(**arguments: Any) -> None:
            given = {field: value for field in described if (value := arguments.pop(field)) not in (None, [])}
            for field in given.keys() - {*repeatable}:
                given[field] = _one_value(field, given[field])
            command(Flags(given.pop("scenario", None), given), **arguments)

        own = [
            each.replace(kind=each.KEYWORD_ONLY) for each in list(inspect.signature(command).parameters.values())[1:]
        ]
        with_flags.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
        return with_flags

    return decorate


def _annotation(field: str, metavar: str, text: str) -> object:
    """Every value is taken as a list, so that a flag given twice is seen."""
    flag = flag_of(field)
    if metavar == ON_OFF:
        return Annotated[bool | None, typer.Option(f"{flag}/--no-{flag[2:]}", help=text, show_default=False)]
    return Annotated[list[str] | None, typer.Option(flag, metavar=metavar, help=text, show_default=False)]


def _one_value(field: str, values: list[str] | bool) -> str | bool:
    if isinstance(values, bool):
        return values
    if field == "columns":
        return ",".join(values)
    if len(set(values)) > 1:
        say(f"{flag_of(field)} takes one value and was given {len(values)}; the last counts: {values[-1]}")
    return values[-1]


scenario_flags = _adding(_SCENARIO_FLAGS)
sweep_flags = _adding(_SCENARIO_FLAGS | _REPLAY_FLAGS | _TIMED_FLAGS, repeatable=(*_REPEATABLE, "edge_capacity"))
replay_flags = _adding(_SCENARIO_FLAGS | _REPLAY_FLAGS)
simulation_flags = _adding(_SCENARIO_FLAGS | _REPLAY_FLAGS | _TIMED_FLAGS)
