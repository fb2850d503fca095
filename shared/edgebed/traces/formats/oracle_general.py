"""Reads libCacheSim's oracleGeneral binary format."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from edgebed.traces.files.source import Source
from edgebed.traces.formats.table import Table

# `next` is the position of the object's next request. That is the future, so it serves only to recognise the format.
RECORD = np.dtype([("time", "<u4"), ("object", "<u8"), ("size", "<u4"), ("next", "<i8")])
_NEVER_AGAIN = 2**63 - 1
_MOST_REQUESTS = 2**40


def is_oracle_general(source: Source, head: bytes) -> bool:
    """By its name, or else by every `next` being a position: eight bytes of text never are."""
    records = np.frombuffer(head, RECORD, len(head) // RECORD.itemsize)
    # The zero bytes that a crash leaves in a log would pass as records.
    upcoming = records["next"][(records["time"] > 0) | (records["object"] > 0)][:1000]
    is_plausible = ((upcoming >= -2) & (upcoming < _MOST_REQUESTS)) | (upcoming == _NEVER_AGAIN)
    return b"\0" in head[:4096] and (
        "oraclegeneral" in source.basename or (len(upcoming) > 0 and bool(is_plausible.all()))
    )


class OracleGeneralTable(Table):
    kind = "oracleGeneral"
    row_word = "record"
    time_unit = "s"

    def __init__(self, source: Source) -> None:
        super().__init__(source.name, ("time", "object", "size"), 3)
        self._source = source

    def frames(self, positions: Mapping[str, int]) -> Iterator[pl.DataFrame]:
        number, rest = 1, b""
        for block in self._source.blocks():
            data = rest + block
            records = np.frombuffer(data, RECORD, len(data) // RECORD.itemsize)
            rest, names = data[records.nbytes :], list(self.header or ())
            columns = {role: records[names[position]].copy() for role, position in positions.items()}
            # libCacheSim skips these too.
            is_sized = records["size"] > 0
            self.skipped["request(s) of size 0"] += int((~is_sized).sum())
            yield pl.DataFrame(columns).with_row_index("line", number).filter(is_sized)
            number += len(records)
        if rest:
            raise self.error(number, f"is cut short: it has {len(rest)} of a record's {RECORD.itemsize} bytes")
