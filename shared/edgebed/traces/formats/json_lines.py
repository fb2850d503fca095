"""Reads one JSON object per line, flat or nested, as Cloudflare, nginx, Caddy and Fastly write them."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import polars as pl

from edgebed.traces.files.source import Source
from edgebed.traces.files.text import Block, byte_blocks
from edgebed.traces.formats.fields import address_in, method_in, url_in
from edgebed.traces.formats.text_table import SAMPLE_LINES, TextTable

Key = tuple[str, ...]
"""The names that lead to a value."""

_SYSLOG_PREFIX = r'^[^{"\t\n]*: (?=\{)'
_DEEPEST_KEY = 8
# Caddy logs a header only where a request has it, so the first lines may show neither of these.
_CADDY_HEADERS = (("request", "headers", "Range"), ("resp_headers", "Content-Range"))
# Caddy's words for the bytes sent and for the login of basic authentication would pass for a title's size and a user.
_CADDY_NAMES = {"size": "size (sent)", "user_id": "user_id (login)"}
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)


def is_json_lines(sample: pl.DataFrame) -> bool:
    texts = sample["text"].head(SAMPLE_LINES)
    return 2 * sum(bool(_parsed(text)) for text in texts) >= len(texts)


class JsonLinesTable(TextTable):
    """The columns are the keys of the first lines. Nested ones are joined with dots, and lists with bars."""

    kind = "JSON lines"

    def __init__(self, source: Source, sample: pl.DataFrame) -> None:
        examples: dict[Key, Any] = {}
        for text in sample["text"]:
            for key, value in _leaves(_parsed(text) or {}, ()):
                if examples.get(key) in (None, "", "-"):
                    examples[key] = value
        parents = {key[:depth] for key in examples for depth in range(len(key))}
        examples = {key: value for key, value in examples.items() if key not in parents}
        names: dict[str, str] = {}
        if ("request", "uri") in examples and ("ts",) in examples and ("status",) in examples:
            names = _CADDY_NAMES
            examples |= {key: [] for key in _CADDY_HEADERS if key not in examples and key[:-1] not in examples}
        elif examples.get(("user",), True) in (None, "", "-"):
            names = {"user": "user (login)"}
        self._lists = {key for key, value in examples.items() if isinstance(value, list)}
        self._is_prefixed = not sample["text"].str.contains(r"^\s*\{").any()
        self._columns = [column for key, value in examples.items() for column in _columns(key, value)]
        super().__init__(source, [names.get(name, name) for name, _, _ in self._columns], len(self._columns))

    def frames(self, positions: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        keys = list(dict.fromkeys(self._columns[position][1] for position in positions.values()))
        columns = {role: self._columns[position][2].fill_null("") for role, position in positions.items()}
        for block in byte_blocks(self._source):
            values = self._in_bulk(block, keys)
            yield (self._line_by_line(block, keys) if values is None else values).select("line", **columns)

    def _in_bulk(self, block: Block, keys: list[Key]) -> pl.DataFrame | None:
        """None unless every line is an object of the expected shape."""
        if block.may_be_damaged():
            return None
        data = re.sub(f"(?m){_SYSLOG_PREFIX}".encode(), b"", block.data) if self._is_prefixed else block.data
        with suppress(pl.exceptions.PolarsError):
            values = pl.read_ndjson(data, schema=self._schema(keys, ())).select(map(self._value, keys))
            if len(values) == block.count:
                return values.with_row_index("line", block.first_line)
        return None

    def _schema(self, keys: Iterable[Key], parent: Key) -> dict[str, pl.DataType]:
        below = [key for key in keys if key[: len(parent)] == parent]
        schema: dict[str, pl.DataType] = {}
        for key in below:
            leaf = pl.List(pl.String) if key in self._lists else pl.String()
            is_leaf = len(key) == len(parent) + 1
            schema[key[len(parent)]] = leaf if is_leaf else pl.Struct(self._schema(below, key[: len(parent) + 1]))
        return schema

    def _value(self, key: Key) -> pl.Expr:
        value = pl.col(key[0])
        for name in key[1:]:
            value = value.struct.field(name)
        return (value.list.join("|") if key in self._lists else value).alias(repr(key))

    def _line_by_line(self, block: Block, keys: list[Key]) -> pl.DataFrame:
        lines = self._entries(block)
        entries = [_parsed(text) for text in lines["text"].to_list()]
        lines = lines.with_columns(
            pl.Series(repr(key), [_at(each, key) for each in entries], pl.String) for key in keys
        )
        is_odd = pl.Series([entry is None for entry in entries], dtype=pl.Boolean)
        return self.without_odd(lines, is_odd, "text", "is no JSON object: {}")


def _columns(key: Key, example: object) -> Iterator[tuple[str, Key, pl.Expr]]:
    """What a key gives. `request` is a whole request line to nginx, a method to Fastly and a path to Logstash."""
    name, value = ".".join(key), pl.col(repr(key))
    yield name, key, address_in(value) if key[-1] == "remote_addr" else value
    if key[-1].lower() == "request" and isinstance(example, str):
        if re.match(r"[A-Z]+( |$)", example):
            yield f"{name}.method", key, method_in(value)
        if "/" in example:
            yield f"{name}.url", key, url_in(value)


def _parsed(text: str) -> dict[str, Any] | None:
    if not text.startswith("{"):
        text = re.sub(_SYSLOG_PREFIX, "", text)
    if "\\x" in text:  # how nginx escapes, unless it is told `escape=json`
        text = re.sub(r"(\\\\)|\\x", lambda found: found[1] or "\\u00", text)
    try:
        entry = _DECODER.decode(text)
    except (ValueError, RecursionError):
        return None
    return entry if isinstance(entry, dict) else None


def _leaves(entry: dict[str, Any], parent: Key) -> Iterator[tuple[Key, Any]]:
    for name, value in entry.items():
        if not isinstance(value, dict):
            yield (*parent, name), value
        elif len(parent) < _DEEPEST_KEY:
            yield from _leaves(value, (*parent, name))


def _at(value: Any, key: Key) -> str | None:
    for name in key:
        value = value.get(name) if isinstance(value, dict) else None
    if isinstance(value, list):
        value = "|".join(each for each in value if isinstance(each, str))
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    return None if value is None else json.dumps(value)
