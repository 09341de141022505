"""Numbers as spreadsheets and solvers write them: with a decimal comma, grouped digits or a D exponent."""

import re
from collections.abc import Iterable

_SIGNS = str.maketrans({"\u2212": "-", "\u2019": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_SPECIAL = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
# Fortran leaves out the letter of an exponent of three digits.
_NUMBER = re.compile(r"([+-]?)([0-9.,][0-9.,' ]*)(?:[edq]([+-]?[0-9]+)|([+-][0-9]{3}))?", re.IGNORECASE)
_DIGITS = {
    mark: re.compile(rf"(?=.*\d)(\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(\2\d{{3}})*)([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def readings(cell: str) -> dict[str, float]:
    """The cell's value with each decimal mark that it could have; empty if it is no number."""
    text = cell.translate(_SIGNS).strip().removeprefix("'")
    if _SPECIAL.fullmatch(text):
        return dict.fromkeys(_DIGITS, float(text))
    if (match := _NUMBER.fullmatch(text)) is None:
        return {}
    sign, digits, exponent, bare = match.groups()
    return {
        mark: float(f"{sign}{re.sub(f'[^0-9{mark}]', '', digits).replace(mark, '.')}e{exponent or bare or 0}")
        for mark, pattern in _DIGITS.items()
        if (parts := pattern.fullmatch(digits))
        and not (parts[2] and (exponent or bare))
        and not (bare and not parts[4])
    }


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Those of the cells that can be read in one way only."""
    return {mark for found in map(readings, cells) if len(found) == 1 for mark in found}
