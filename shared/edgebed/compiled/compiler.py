"""Compiles the loop of a node with its rule, or of all tiers, or finds it on disk."""

import re
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import FunctionType
from typing import Any

from numba import njit, types
from numba.core.errors import NumbaError

from edgebed.compiled.object_types import Object, preload

_AHEAD = 16  # requests; their rows are on the way into the CPU's cache while those before them are served


def _drive(node: Any, chunks: Any, positions: Any) -> Any:
    missed = node.missed
    missed.count = 0
    for start in range(0, len(chunks), _AHEAD):
        for chunk in chunks[start + _AHEAD : start + 2 * _AHEAD]:
            preload(node.row_starts, chunk)
            preload(node.row_ends, chunk)
            preload(node.catalog._sizes, min(chunk, len(node.catalog) - 1))
        missed.count, group = 0, chunks[start : start + _AHEAD]
        node._take(group, missed)
        for place in range(missed.count):
            positions[node.miss_count + place] = start + missed.positions[place]
        node.miss_count += missed.count


def _drive_in_time(node: Any, chunks: Any, times_us: Any, verdicts: Any) -> Any:
    for place in range(len(chunks)):
        coming = chunks[min(place + _AHEAD, len(chunks) - 1)]
        preload(node.row_starts, coming)
        preload(node.row_ends, coming)
        preload(node.catalog._sizes, min(coming, len(node.catalog) - 1))
        verdicts[place] = node._look_up(chunks[place], times_us[place])


def _play_slot(tiers: Any, planned: Any, plans: Any, requests: Any, hops: Any) -> Any:
    tiers.play_slot(planned, plans, requests, hops)


def _play(tiers: Any, requests: Any, hops: Any, times: Any, users: Any) -> Any:
    tiers.play(requests, hops, times, users)


_WHOLES, _ROWS, _BYTES = types.int64[::1], types.int64[:, ::1], types.int8[::1]
_DRIVES: dict[str, tuple[Callable[..., Any], list[Any]]] = {
    "_take": (_drive, [_WHOLES, _WHOLES]),
    "_look_up": (_drive_in_time, [_WHOLES, _WHOLES, _BYTES]),
    "play_slot": (_play_slot, [_WHOLES, _ROWS, _ROWS, _BYTES]),
    "play": (_play, [_ROWS, _BYTES, types.float64[::1], _WHOLES]),
}
"""By the method that each calls, with the arrays that it takes."""


@cache
def loop_for(kind: Object, name: str) -> Callable[..., None]:
    """Takes an object's address, and the arrays of that method's function above."""
    drive, arrays = _drive_of(kind, name), _DRIVES[name][1]
    signature = (kind, *arrays)
    try:
        try:
            dispatcher = njit(cache=True, nogil=True)(drive)
            dispatcher.compile(signature)
        except (RuntimeError, OSError):  # no folder can be written to
            dispatcher = njit(nogil=True)(drive)
            dispatcher.compile(signature)
    except NumbaError as error:
        raise ValueError(_cause_in(str(error))) from error
    loop: Callable[..., None] = dispatcher.get_overload(signature)
    return loop


def is_on_disk(kind: Object, name: str) -> bool:
    drive = _drive_of(kind, name)
    try:
        return any(Path(njit(cache=True)(drive).stats.cache_path).glob(f"*{drive.__qualname__}*"))
    except (RuntimeError, OSError):
        return False


def _drive_of(kind: Object, name: str) -> FunctionType:
    """A function of its own name has its own files in numba's cache, so processes cannot mix two rules up."""
    drive = FunctionType(_DRIVES[name][0].__code__, globals())
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    drive.__qualname__ = f"drive{name}_{sha256(kind.name.encode() + sources).hexdigest()[:24]}"
    return drive


def _cause_in(message: str) -> str:
    """The first line of numba's report that is more than a heading, and the first place in a rule that it names."""
    plain = re.sub(r"\x1b\[[\d;]*m", "", message)  # numba colours it where colorama is installed, as on Windows
    lines = [line.strip() for line in plain.splitlines() if line.strip()]
    cause = next((line for line in lines if not line.startswith(("Failed in", "- Resolution"))), "")
    places = [line.rstrip(":") for line in lines if line.startswith("File ") and "unknown location" not in line]
    return f"{cause} ({places[0]})" if places else cause
