"""Decides which column of a table plays which role."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from edgebed.errors import UserError, suggestion
from edgebed.traces.formats.table import Table

IGNORED = "none"


@dataclass(frozen=True)
class Roles:
    """For each role its usual column names, the most trusted first, as `plain` writes them."""

    usual: Mapping[str, str]
    given: Mapping[str, str] = field(default_factory=dict)
    """The user's choices, by name or by position from 1."""

    def is_column_name(self, cell: str) -> bool:
        name = plain(cell)
        given = (plain(column) for column in self.given.values() if not column.isdigit())
        return bool(name) and (name in given or any(name in names.split() for names in self.usual.values()))

    def positions(self, table: Table, layout: Mapping[str, int]) -> dict[str, int]:
        """`layout` stands in for the header of a file without one."""
        for role in sorted(self.given.keys() - self.usual.keys()):
            raise UserError(f"--columns: unknown role {role!r}; {suggestion(role, list(self.usual))}")
        chosen = {role: _position(table, role, column) for role, column in self.given.items() if column != IGNORED}
        if table.header is None:
            # A layout is a guess. One choice against it discredits all of it.
            fits = all(layout.get(role, place) == place for role, place in chosen.items())
            found = dict(layout) if fits else {}
        else:
            names = [plain(cell) for cell in table.header]
            found = {}
            for role, usual in self.usual.items():
                free = (name for name in usual.split() if name in names and names.index(name) not in found.values())
                if role not in self.given and (name := next(free, None)):
                    found[role] = _position(table, role, table.header[names.index(name)])
        found = {role: place for role, place in found.items() if role not in self.given}
        return {role: place for role, place in found.items() if place not in chosen.values()} | chosen


def plain(cell: str) -> str:
    """A column's name in lower case, without punctuation, RecBole's type or a unit that the values show anyway."""
    name = re.sub(r":(token|float)(_seq)?$", "", cell.strip().lower())
    name = re.sub(r"(?<=\w)[\s_(\[]+(utc|s|sec|secs|seconds|ms|millis|us|ns|bytes)[)\]]?$", "", name)
    return re.sub(r"[\W_]+", "", name)


def describe(table: Table) -> str:
    if table.header is not None:
        return f"its columns are {', '.join(table.header)[:200]}"
    return f"it has no header, and its first row is {' | '.join(table.sample[0] if table.sample else ())[:200]}"


def _position(table: Table, role: str, column: str) -> int:
    header = list(table.header or ())
    places = [place for place, cell in enumerate(header) if cell == column]
    places = places or [place for place, cell in enumerate(header) if plain(cell) == plain(column)]
    if len(places) > 1:
        raise UserError(f"{table.name}: several columns are called {column}; choose by position: --columns {role}=N")
    if places:
        return places[0]
    if not (column.isascii() and column.isdigit()):
        raise UserError(f"{table.name}: --columns {role}={column} names no column; {describe(table)}")
    if not 1 <= int(column) <= table.width:
        raise UserError(f"{table.name}: --columns {role}={column}: positions run from 1 to {table.width}")
    return int(column) - 1
