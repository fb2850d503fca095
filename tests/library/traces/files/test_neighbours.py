from pathlib import Path

import pytest

from edgebed import UserError, load_trace

RATINGS = "userId,movieId,rating,timestamp\n1,1,4,1714557642\n2,2,4,1714557699\n"


def beside_ratings(name, data):
    Path("ratings.csv").write_text(RATINGS)
    alone = load_trace("ratings.csv")
    Path(name).write_bytes(data)
    return alone, load_trace("ratings.csv")


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("users.dat", b"1::1000\n2::1001\n"),
        ("users.csv", b""),
        ("movies.csv.gz", b"\x1f\x8b\x08 cut"),
        ("movies.png", b"\x89PNG\0\0\1"),
        ("movies.csv", b"movieId,title,genres\n77,Another set,Drama\n"),
    ],
)
def test_a_neighbour_that_does_not_fit_changes_nothing_but_the_notes(name, data):
    alone, trace = beside_ratings(name, data)
    assert trace.sha256 == alone.sha256 == load_trace(".").sha256
    assert any("not used" in note and name in note for note in trace.notes)


@pytest.mark.parametrize("rows", [b"1,1990,Up\n2,1991,Heat\n", b"1,Up,1990\n2,Heat,1991\n"])
def test_neither_a_year_nor_a_name_is_a_genre(rows):
    _, trace = beside_ratings("movies.csv", rows)
    assert (list(trace.names), list(trace.genres)) == (["Up", "Heat"], [])


def test_a_catalogue_that_is_named_fails_loudly():
    beside_ratings("movies.csv", b"")
    with pytest.raises(UserError, match=r"movies\.csv: is empty"):
        load_trace("ratings.csv", catalog="movies.csv")
