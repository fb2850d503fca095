"""The files that published data sets consist of, and the columns of those that have no header."""

import re
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from edgebed.errors import UserError
from edgebed.traces.files.source import Source, neighbours_of, sources_in
from edgebed.traces.formats.table import Table

_REQUEST_FILES = ("u.data", "ratings.*", "rating.*", "*.inter", "movie-ratings.*")
_CATALOG_FILES = ("u.item", "movies.*", "movie.*", "{stem}.item")
_USER_FILES = ("u.user", "users.dat", "users.csv", "{stem}.user")

ML_100K_GENRES = (
    *("unknown", "Action", "Adventure", "Animation", "Children's", "Comedy", "Crime", "Documentary", "Drama"),
    *("Fantasy", "Film-Noir", "Horror", "Musical", "Mystery", "Romance", "Sci-Fi", "Thriller", "War", "Western"),
)
ML_100K_FIRST_FLAG = 5


@dataclass(frozen=True)
class DataSet:
    requests: Source
    catalog: Source | None = None
    users: Source | None = None
    more_requests: tuple[Source, ...] = ()
    """Further files of requests. Rows of the same time keep the order of the files."""
    notes: tuple[str, ...] = ()


def find_data_set(path: Path) -> DataSet:
    """The requests in a file, folder or zip, with the catalogue and user files that belong to them."""
    sources = sources_in(path)
    known = _matching(sources, _REQUEST_FILES)
    others = [source for source in sources if source not in _matching(sources, _CATALOG_FILES + _USER_FILES)]
    candidates = known or others or sources
    if len(candidates) != 1:
        found = ", ".join(source.path.name for source in candidates[:8])
        raise UserError(f"{path}: holds {f'several files ({found}); name one' if candidates else 'no data file'}")
    requests = candidates[0]
    if requests.name == str(path):
        sources = neighbours_of(path) if known else []
    beside = [source for source in sources if source.path.parent == requests.path.parent and source != requests]
    stem, _, suffix = requests.basename.rpartition(".")
    beside.sort(key=lambda source: not source.basename.endswith(suffix))
    catalogs, users = (_matching(beside, patterns, stem) for patterns in (_CATALOG_FILES, _USER_FILES))
    return DataSet(requests, next(iter(catalogs), None), next(iter(users), None))


def request_layout(table: Table, source: Source) -> dict[str, int]:
    if source.basename.startswith("movie-ratings") and table.width == 6:
        return {"user": 0, "title": 1, "genre": 2, "time": 5}
    is_named = bool(_matching([source], _REQUEST_FILES))
    if table.width == 4 and (is_named or sum(map(_is_rating, table.sample)) > len(table.sample) / 2):
        return {"user": 0, "title": 1, "time": 3}
    return {}


def catalog_layout(table: Table) -> dict[str, int]:
    if has_genre_flags(table):
        return {"title": 0, "name": 1}
    return {"title": 0, "name": 1, "genre": 2} if table.width == 3 else {}


def has_genre_flags(table: Table) -> bool:
    """Whether this is ml-100k's u.item."""
    return table.header is None and table.width >= ML_100K_FIRST_FLAG + len(ML_100K_GENRES)


def user_layout(table: Table) -> dict[str, int]:
    """u.user has the age before the gender, and users.dat after it."""
    if table.width != 5:
        return {}
    age, gender = (1, 2) if table.sample and table.sample[0][1].isdigit() else (2, 1)
    return {"user": 0, "age": age, "gender": gender, "occupation": 3, "zip": 4}


def _matching(sources: list[Source], patterns: tuple[str, ...], stem: str = "*") -> list[Source]:
    return [source for source in sources if any(fnmatch(source.basename, each.format(stem=stem)) for each in patterns)]


def _is_rating(cells: list[str]) -> bool:
    """User, title, a rating up to 10, and a time."""
    return len(cells) >= 4 and bool(re.fullmatch(r"(\d|10)([.,]\d+)? (\d{9}|\d+[-/.]\d+[-/.]).*", " ".join(cells[2:4])))
