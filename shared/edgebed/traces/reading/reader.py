"""The one path from a file of any format to a trace."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from edgebed.errors import UserError
from edgebed.model.catalog import MAX_ID_LENGTH, MAX_USER_LENGTH
from edgebed.traces.formats.detect import open_table
from edgebed.traces.formats.table import Table
from edgebed.traces.reading.choices import Choices
from edgebed.traces.reading.columns import Roles, describe, plain
from edgebed.traces.reading.layouts import DataSet, find_data_set, request_layout
from edgebed.traces.reading.roles import REQUEST_ROLES
from edgebed.traces.reading.side_files import Listing, as_text, merged, read_catalog, read_users, sizes_in, split_genres
from edgebed.traces.trace import NO_SIZE, NO_USER, Trace
from edgebed.traces.values.ids import IdColumn
from edgebed.traces.values.spelling import NOBODY, label_key, one_spelling, plain_ids
from edgebed.traces.values.times import TimeColumn

_NOTES_ON_COLUMNS = {
    "rating": "These requests are ratings, not viewings: they come in bursts, and a user rarely repeats a title.",
    "status": "The status column is not used: every row counts as a request.",
}


def read_trace(
    path: Path,
    name: str | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    time_format: str | None = None,
    catalog: Path | None = None,
) -> Trace:
    files = find_data_set(path)
    if catalog is not None:
        files = DataSet(files.requests, find_data_set(catalog).requests, files.users)
    return read_data_set(files, name or str(path), Choices(columns or {}, time_format))


def read_data_set(files: DataSet, name: str, choices: Choices) -> Trace:
    roles, time_format = Roles(REQUEST_ROLES, choices.columns), choices.time_format
    table = open_table(files.requests, roles.is_column_name, log_format=choices.log_format, strict=choices.strict)
    layout = request_layout(table, files.requests)
    builder = TraceBuilder(table, roles.positions(table, layout), time_format)
    listings, catalog_notes = read_catalog(files.catalog) if files.catalog else ({}, [])
    attributes, user_notes = read_users(files.users) if files.users else ({}, [])
    names = set(map(plain, table.header)) if table.header else {"rating"} if layout else set()
    notes = [*catalog_notes, *user_notes, *(note for column, note in _NOTES_ON_COLUMNS.items() if column in names)]
    trace = builder.build(name, listings, attributes, [*files.notes, *notes])
    return trace.sampled(choices.sample) if choices.sample else trace


class TraceBuilder:
    """Checks a table's rows block by block, keeping only numbers for each."""

    def __init__(self, table: Table, positions: dict[str, int], time_format: str | None) -> None:
        for role in ("time", "title"):
            if role not in positions:
                raise UserError(
                    f"{table.name}: no column is known to hold the {role}; {describe(table)}. "
                    "Choose them by name or position, as in --columns time=1,user=2,title=3"
                )
        self._table = table
        self._positions = positions | _clock_position(table, positions)
        self._times = TimeColumn(table, time_format or _unit_in_header(table, positions["time"]))
        plain_numbers = partial(plain_ids, file=table.name)
        columns = {
            "title": IdColumn(plain_numbers),
            "user": IdColumn(plain_numbers, NOBODY),
            "region": IdColumn(lambda labels: plain_numbers(list(map(label_key, labels)))),
        }
        self._ids = {role: column for role, column in columns.items() if role in positions}
        self._size_ranges: list[pl.DataFrame] = []
        self._genres: set[tuple[int, str]] = set()

    def build(
        self, name: str, listings: dict[str, Listing], attributes: dict[str, dict[str, str]], notes: list[str]
    ) -> Trace:
        if sum(self._add(frame) for frame in self._table.frames(self._positions) if len(frame)) == 0:
            raise UserError(" ".join([f"{self._table.name}: holds no requests.", *self._table.notes]))
        notes = [*self._table.notes, *self._complete(listings), *notes]
        times = self._times.finish()
        order = np.argsort(times, kind="stable") if (times[1:] < times[:-1]).any() else slice(None)
        times = times[order]
        rows, ids = {}, {}
        for role, column in self._ids.items():
            unsorted, ids[role] = column.finish(listings if role == "title" else ())
            rows[role] = unsorted[order]
        listed = [listings.get(title_id) or Listing() for title_id in ids["title"]]
        return Trace(
            name=name,
            times=times,
            users=rows["user"] if "user" in rows else np.full(len(times), NO_USER, np.int32),
            titles=rows["title"],
            user_ids=ids.get("user", []),
            title_ids=ids["title"],
            sizes=np.array([listing.size for listing in listed], np.int64),
            names=[each.name for each in listed] if any(each.name for each in listed) else (),
            genres=one_spelling([each.genres for each in listed]) if any(each.genres for each in listed) else (),
            regions=rows.get("region"),
            region_ids=ids.get("region", []),
            user_attributes=attributes,
            notes=tuple(notes),
            read_as=self._description(),
        )

    def _description(self) -> str:
        header = self._table.header
        columns = [f"{role}={header[place] if header else place + 1}" for role, place in self._positions.items()]
        return f"{self._table.kind}, with {','.join(columns)}"

    def _add(self, frame: pl.DataFrame) -> int:
        table, frame = self._table, as_text(frame)
        if "clock" in frame.columns:
            frame = frame.with_columns(time=pl.col("time").cast(pl.String) + " " + pl.col("clock"))
        self._times.add(frame)
        codes = {}
        for role, column in self._ids.items():
            if role != "user":
                table.refuse_any(frame, frame[role] == "", role, f"has no {role}")
            limit = MAX_ID_LENGTH if role == "title" else MAX_USER_LENGTH
            too_long = frame[role].str.len_bytes() > limit
            table.refuse_any(frame, too_long, role, f"the {role} {{}}… is past the limit of {limit:,} bytes")
            codes[role] = column.add(frame[role])
        if "size" in frame.columns:
            sizes = pl.DataFrame({"code": codes["title"], "size": sizes_in(table, frame)}).filter(pl.col("size") >= 0)
            self._size_ranges.append(sizes.group_by("code").agg(low=pl.min("size"), high=pl.max("size")))
        if "genre" in frame.columns:
            self._genres.update(pl.DataFrame({"code": codes["title"], "genre": frame["genre"]}).unique().rows())
        return len(frame)

    def _complete(self, listings: dict[str, Listing]) -> Iterator[str]:
        """Adds what the rows say of each title to the listings, and yields notes on it."""
        seen = self._ids["title"].seen()
        if listings and (unlisted := [title_id for title_id in seen if title_id not in listings]):
            yield f"{len(unlisted):,} requested title(s) are not in the catalogue file, such as {min(unlisted)!r}."
        learned = [(code, Listing(genres=split_genres(text))) for code, text in self._genres]
        if self._size_ranges:
            ranges = pl.concat(self._size_ranges).group_by("code").agg(pl.min("low"), pl.max("high"))
            learned += [(code, Listing(size=max(high, 1))) for code, _, high in ranges.iter_rows()]
            if varying := (ranges["low"] != ranges["high"]).sum():
                yield f"{varying:,} title(s) were seen with several sizes; each takes its largest."
            if empty := (ranges["high"] == 0).sum():
                yield f"{empty:,} title(s) were never seen with a size above 0; each takes one byte."
        for code, listing in learned:
            known = listings.get(seen[code])
            listings[seen[code]] = merged(known, listing) if known else listing
        if self._size_ranges and (unsized := sum(listings.get(each, Listing()).size == NO_SIZE for each in seen)):
            yield f"{unsized:,} title(s) have no size; theirs follow from --title-size."


def _clock_position(table: Table, positions: dict[str, int]) -> dict[str, int]:
    """Where a file has the date and the time of day in two columns."""
    names = [plain(cell) for cell in table.header or ()]
    if "time" not in names or names[positions["time"]] != "date":
        return {}
    return {"clock": names.index("time")}


def _unit_in_header(table: Table, position: int) -> str | None:
    unit = re.search(r"[\s_(\[](ms|us|ns)[)\]]?$", table.header[position].lower()) if table.header else None
    return unit[1] if unit else None
