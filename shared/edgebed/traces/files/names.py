"""What the names of files say: patterns, and the rotations of one log."""

import glob
import re
from pathlib import Path

from edgebed.traces.files.source import Source

_NUMBERED = re.compile(r"(.+)\.(0|[1-9]\d{0,2})")  # logrotate's access.log.2 is older than access.log.1
_DATED = re.compile(r"(.+log)([-._]\d{4}.*)")  # and access.log-20240501 is older than access.log


def is_pattern(path: str | Path) -> bool:
    return glob.has_magic(str(path)) and not Path(path).expanduser().exists()


def matches_of(path: str | Path) -> list[Path]:
    """What exists under this path or pattern."""
    whole = Path(path).expanduser()
    if is_pattern(path):
        return sorted(map(Path, glob.glob(str(whole), recursive=True)))
    return [whole] if whole.exists() else []


def oldest_first(sources: list[Source]) -> list[Source]:
    return sorted(sources, key=_age)


def series_of(source: Source) -> str:
    """What the files of one log share: their name without counters, dates and random parts."""
    return re.sub(r"[0-9a-f]{8,}|[\W\d_]", "", source.basename)


def _age(source: Source) -> tuple[str, str, int, str]:
    folder, name = _padded(str(source.path.parent)), source.basename
    if numbered := _NUMBERED.fullmatch(name):
        return folder, _padded(numbered[1]), -1 - int(numbered[2]), ""
    if dated := _DATED.fullmatch(name):
        return folder, _padded(dated[1]), 0, dated[2]
    return folder, _padded(name), 1, ""


def _padded(name: str) -> str:
    """Sorts day-2 before day-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
