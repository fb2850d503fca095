"""Undoes what spreadsheets and typing do to ids and labels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from edgebed.errors import UserError

NOBODY = ("", "-", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "\\N")

_WHOLE = re.compile(r"(\d+)(?:[.,]0{1,2})?")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[,.' ]\d{3}){1,2}")  # with a third group it could be an IP address
_EXPONENT = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d\d")
_ROUNDED_FROM = 10**11  # where spreadsheets begin to round a number


def plain_ids(ids: list[str], file: str) -> list[str]:
    """If every id is a whole number, however written (1.0, 1,234, 1.2E+03), its digits. Otherwise ids are text."""
    digits = []
    for text in ids:
        if (number := text if text.isascii() and text.isdigit() else _digits(text, file)) is None:
            return ids
        digits.append(number)
    return digits


def _digits(text: str, file: str) -> str | None:
    text = unicodedata.normalize("NFKC", text)
    if whole := _WHOLE.fullmatch(text):
        return whole[1]
    if _GROUPED.fullmatch(text):
        return re.sub(r"\D", "", text)
    if not _EXPONENT.fullmatch(text) or (number := Decimal(text.replace(",", "."))) != number.to_integral_value():
        return None
    if number >= _ROUNDED_FROM:
        raise UserError(f"{file}: the id {text} has lost digits, as spreadsheets round long numbers; save ids as text")
    return str(int(number))


def label_key(text: str) -> str:
    """Regions and genres are the same whatever their case, their Unicode form or a full stop."""
    return unicodedata.normalize("NFKC", text).casefold().rstrip(".") or text


def one_spelling(genres: Sequence[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Spells each genre as most titles do."""
    uses = Counter(genre for each in genres for genre in each)
    usual = {
        label_key(genre): unicodedata.normalize("NFC", genre) for genre in sorted(uses, key=lambda g: (uses[g], g))
    }
    respelled = {each: tuple(sorted({usual[label_key(genre)] for genre in each})) for each in set(genres)}
    return [respelled[each] for each in genres]
