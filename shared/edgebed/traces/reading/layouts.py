"""The files that published data sets consist of, and the columns of those that have no header."""

import re
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from edgebed.errors import UserError
from edgebed.traces.files.names import is_pattern, matches_of, oldest_first, series_of
from edgebed.traces.files.source import Source, is_data, neighbours_of, sources_in
from edgebed.traces.formats.table import Table

_REQUEST_FILES = ("u.data", "ratings.*", "rating.*", "*.inter", "movie-ratings.*")
_CATALOG_FILES = ("u.item", "movies.*", "movie.*", "{stem}.item")
_USER_FILES = ("u.user", "users.dat", "users.csv", "{stem}.user")

ML_100K_GENRES = (
    *("unknown", "Action", "Adventure", "Animation", "Children's", "Comedy", "Crime", "Documentary", "Drama"),
    *("Fantasy", "Film-Noir", "Horror", "Musical", "Mystery", "Romance", "Sci-Fi", "Thriller", "War", "Western"),
)
ML_100K_FIRST_FLAG = 5
_ROWS_TO_REPEAT_A_GENRE = 30  # more than MovieLens or IMDb have genres


@dataclass(frozen=True)
class DataSet:
    requests: Source
    catalog: Source | None = None
    users: Source | None = None
    more_requests: tuple[Source, ...] = ()
    """Further files of requests. Rows of the same time keep the order of the files."""
    notes: tuple[str, ...] = ()


def find_data_set(path: Path) -> DataSet:
    """The files that may hold requests, by their names alone, and the catalogue and user files beside them."""
    if is_pattern(path):
        matches = [match for match in matches_of(path) if match.is_file() or match.is_dir()]
        found = (source for match in matches if is_data((match.name,)) for source in sources_in(match))
        sources = list({source.name: source for source in found}.values())
    else:
        sources = sources_in(path)
    known = _matching(sources, _REQUEST_FILES)
    if len(known) > 1 and not is_pattern(path) and len({series_of(source) for source in known}) > 1:
        raise UserError(f"{path}: holds several data sets ({', '.join(source.name for source in known[:8])}); name one")
    if not known and path.is_dir():
        sources = [member for source in sources for member in _members_or_itself(source)]
        known = _matching(sources, _REQUEST_FILES)
    others = [source for source in sources if not _matching([source], _CATALOG_FILES + _USER_FILES)]
    if not (candidates := oldest_first(known or others or sources)):
        raise UserError(f"{path}: holds no data file")
    requests = candidates[0]
    if requests.name == str(path):
        sources = neighbours_of(path) if known else []
    beside = [source for source in sources if source.path.parent == requests.path.parent and source != requests]
    stem, _, suffix = requests.basename.rpartition(".")
    beside.sort(key=lambda source: not source.basename.endswith(suffix))
    catalogs, users = (_matching(beside, patterns, stem) for patterns in (_CATALOG_FILES, _USER_FILES))
    return DataSet(requests, next(iter(catalogs), None), next(iter(users), None), tuple(candidates[1:]))


def _members_or_itself(source: Source) -> list[Source]:
    """An archive that cannot be opened is judged later, as any other file is."""
    try:
        return source.members()
    except UserError:
        return [source]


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
    if table.width != 3:
        return {}
    second, third = ([cells[place] for cells in table.sample if len(cells) == 3 and cells[place]] for place in (1, 2))
    if _mostly(second, r"[\d./-]+"):  # a year or a date, as in the Netflix Prize's list
        return {"title": 0, "name": 2}
    never_repeats = len(set(third)) == len(third) >= _ROWS_TO_REPEAT_A_GENRE and not any("|" in cell for cell in third)
    return {"title": 0, "name": 1} | ({} if never_repeats or _mostly(third, r"[\d.,:/ -]+|.*://.*") else {"genre": 2})


def _mostly(cells: list[str], pattern: str) -> bool:
    return 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > len(cells)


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
