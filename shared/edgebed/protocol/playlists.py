"""The HLS playlists of a content folder (RFC 8216), as videos and as an order of files."""

import posixpath
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from edgebed.model.videos import Encoding

SUFFIX = ".m3u8"
_MOST_PLAYLIST_BYTES = 2**24


class _Unplayable(Exception):
    pass


class _Segment(NamedTuple):
    file: str
    offset: int
    size: int
    duration_s: float


@dataclass
class Playlists:
    videos: dict[str, Encoding] = field(default_factory=dict)
    """By path: each master playlist, and each media playlist that no master lists."""
    successors: dict[str, str] = field(default_factory=dict)
    """For a segment's file, the next one's."""
    notes: list[str] = field(default_factory=list)


def read_playlists(sizes: Mapping[str, int], read: Callable[[str], bytes]) -> Playlists:
    """`sizes` lists the folder's files. A playlist that cannot be played is left out, with a note."""
    found, parsed, media = Playlists(), dict[str, Any](), dict[str, list[_Segment]]()
    for path in (path for path in sizes if path.lower().endswith(SUFFIX)):
        try:
            parsed[path] = _parsed(read(path) if sizes[path] <= _MOST_PLAYLIST_BYTES else b"")
            if not parsed[path]["is_variant"]:
                media[path] = _segments(path, parsed[path]["segments"], sizes)
                found.successors |= {a.file: b.file for a, b in pairwise(media[path]) if a.file != b.file}
        except (_Unplayable, OSError) as problem:
            found.notes.append(f"{path} is no video for viewers: {problem}.")
    listed = set()
    for path, playlist in parsed.items():
        if playlist["is_variant"]:
            variants = {_beside(path, each["uri"]): each["stream_info"] for each in playlist["playlists"]}
            others = {_beside(path, each["uri"]) for each in playlist["media"] if each.get("uri")}
            listed |= variants.keys() | others
            rates = {name: info.get("average_bandwidth") or info.get("bandwidth") for name, info in variants.items()}
            try:
                found.videos[path] = _encoding([(rate, media.get(name)) for name, rate in rates.items()])
            except _Unplayable as problem:
                found.notes.append(f"{path} is no video for viewers: {problem}.")
            if others:
                found.notes.append(f"Viewers of {path} do not fetch its separate audio or subtitles.")
    found.videos |= {path: _encoding([(None, segments)]) for path, segments in media.items() if path not in listed}
    if any("init_section" in segment for path in media for segment in parsed[path]["segments"][:1]):
        found.notes.append("Viewers do not fetch the playlists' initialisation sections.")
    return found


def _parsed(data: bytes) -> dict[str, Any]:
    import m3u8  # only the origin and the command need it

    text = data.decode("utf-8-sig", errors="replace")
    if not text.lstrip().startswith("#EXTM3U"):
        raise _Unplayable("it does not begin with #EXTM3U")
    try:
        return dict(m3u8.parse(text))
    except (ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
        raise _Unplayable(f"it is malformed ({error})") from None


def _beside(playlist: str, uri: str) -> str:
    parts = urlsplit(uri)
    if parts.netloc:
        return uri
    path = posixpath.join("/content", posixpath.dirname(playlist), unquote(parts.path))
    return posixpath.normpath(path).removeprefix("/content/")


def _segments(path: str, entries: list[dict[str, Any]], sizes: Mapping[str, int]) -> list[_Segment]:
    segments: list[_Segment] = []
    for entry in entries:
        file, duration_s = _beside(path, entry.get("uri") or ""), entry.get("duration") or 0
        if file not in sizes:
            raise _Unplayable(f"its segment {file} is not in the folder")
        offset, size = 0, sizes[file]
        if entry.get("byterange"):
            # Section 4.3.2.2: without an offset, a range follows the one before.
            length, _, start = entry["byterange"].partition("@")
            if not (length + start).isdecimal() or not length:
                raise _Unplayable(f"{entry['byterange']!r} is no byte range")
            offset, size = int(start) if start else sum(segments[-1][1:3]) if segments else 0, int(length)
        if not (size > 0 and offset + size <= sizes[file] and 0.001 <= duration_s < 1e6):
            raise _Unplayable(f"a segment in {file} is empty, lies past its end or has no duration")
        segments.append(_Segment(file, offset, size, duration_s))
    if not segments:
        raise _Unplayable("it lists no segments")
    return segments


def _encoding(variants: list[tuple[float | None, list[_Segment] | None]]) -> Encoding:
    """Each variant has its stated bits a second, or else takes the mean of its segments."""
    rungs = sorted(
        ((bps or 8 * sum(each.size for each in segments) / sum(each.duration_s for each in segments)) / 1000, segments)
        for bps, segments in variants
        if segments
    )
    if not rungs or len(rungs) < len(variants):
        raise _Unplayable("a variant's playlist is missing or cannot be played")
    if len({len(segments) for _, segments in rungs}) > 1:
        raise _Unplayable("its variants have different numbers of segments")
    rows = list(zip(*(segments for _, segments in rungs), strict=True))
    sizes, files, offsets = (
        tuple(tuple(getattr(each, name) for each in row) for row in rows) for name in ("size", "file", "offset")
    )
    return Encoding(
        tuple(round(kbps, 3) for kbps, _ in rungs), tuple(row[0].duration_s for row in rows), sizes, files, offsets
    )
