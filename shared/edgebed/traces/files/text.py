"""Turns a file's bytes into lines, whatever its encoding and line ends."""

import codecs
from collections.abc import Iterator
from itertools import chain

import polars as pl

from edgebed.errors import UserError
from edgebed.traces.files.source import Source

MAX_LINE_LENGTH = 2**16  # characters
MAX_SETTINGS_LINES = 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are no UTF-8 are read as Windows-1252, which holds all of Latin-1's letters."""
    assert isinstance(error, UnicodeDecodeError)
    byte = bytes(error.object[error.start : error.start + 1])
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("edgebed-western", _as_western)


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by its byte-order mark or, for UTF-16, by its zero bytes."""
    for mark, encoding in _MARKS:
        # A binary record may begin with the same bytes, but UTF-16 text has no zero characters.
        if head.startswith(mark) and (encoding == "utf-32" or b"\0\0\0\0" not in head[:200]):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    for text, zeros, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if 0 not in text and zeros.count(0) > len(zeros) / 2:
            return encoding
    return None


def line_blocks(source: Source, max_length: int | None = MAX_LINE_LENGTH) -> Iterator[pl.DataFrame]:
    """Frames of `line` (its number, from 1) and `text`."""
    number, rest = 1, ""
    for text in chain(decoded(source), [None]):
        if text is None:
            whole, rest = rest.rstrip("\r\x1a"), ""
            if not whole:
                return
        else:
            # A carriage return at the very end may be half of a CRLF.
            text, held = (rest + text[:-1], "\r") if text.endswith("\r") else (rest + text, "")
            if "\r" in text:
                text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            whole, found, rest = text.rpartition("\n")
            rest += held
            if not found:
                _require_short(source, number, len(rest), max_length)
                continue
        if "\0" in whole:
            line = number + whole.count("\n", 0, whole.index("\0"))
            raise UserError(f"{source.name}, line {line}: holds a zero byte, so it is no text or it is damaged")
        lines = pl.Series("text", [whole.replace("\ufeff", "")]).str.split("\n").explode()
        longest = lines.str.len_bytes().arg_max() or 0
        _require_short(source, number + longest, len(lines[longest]), max_length)
        yield lines.to_frame().with_row_index("line", number)
        number += len(lines)


def read_text(source: Source) -> str:
    """A small file as one string with plain line ends. Its lines may be of any length: results are all on one."""
    lines: list[str] = []
    for block in line_blocks(source, max_length=None):
        lines += block["text"].to_list()
        if len(lines) > MAX_SETTINGS_LINES:
            raise UserError(f"{source.name}: has more than the limit of {MAX_SETTINGS_LINES:,} lines")
    return "\n".join(lines)


def decoded(source: Source) -> Iterator[str]:
    blocks = source.blocks()
    head = next(blocks, b"")
    wide = wide_encoding(head)
    decoder = codecs.getincrementaldecoder(wide or "utf-8")("strict" if wide else "edgebed-western")
    try:
        for block in chain([head], blocks):
            yield decoder.decode(block)
        yield decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        raise UserError(f"{source.name}: starts as {wide}, but is cut short or damaged: {error.reason}") from None


def _require_short(source: Source, line: int, length: int, max_length: int | None) -> None:
    if max_length is not None and length > max_length:
        raise UserError(f"{source.name}, line {line}: is longer than the limit of {max_length:,} characters")
