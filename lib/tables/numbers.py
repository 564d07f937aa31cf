"""Numbers written with a decimal point or a decimal comma, with or without thousands marks."""

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "?", ".", "#n/a", "<na>"}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands} '’]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?", re.ASCII)


_STYLES = {"point": (_pattern(".", ","), "."), "comma": (_pattern(",", "."), ",")}
_PLAIN = re.compile(r"-?(\d{4,}|0)\.\d+|-?\d+\.(\d\d?|\d{4,})", re.ASCII)


def readings(cell: object) -> dict[str, float]:
    """What a cell means under each decimal mark that it fits.

    Examples
    --------
    >>> readings("1 234,5"), readings("1,234"), readings("about 3")
    ({'comma': 1234.5}, {'point': 1234.0, 'comma': 1.234}, {})
    """
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return dict.fromkeys(_STYLES, float(cell)) if math.isfinite(cell) else {}
    text = str(cell).strip()
    if _PLAIN.fullmatch(text):
        return {"point": float(text)}
    if not text.isascii():
        # Full-width digits and no-break spaces are plain ones; 10² is not 102.
        if any(letter.isdigit() and not letter.isdecimal() for letter in text):
            return {}
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return {
        style: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(mark, "."))
        for style, (pattern, mark) in _STYLES.items()
        if pattern.fullmatch(text)
    }


def marks_shown(cells: Iterable[dict[str, float]]) -> set[str]:
    """The decimal marks of those cells, given by their readings, that can be read only one way."""
    return {style for cell in cells if len(cell) == 1 for style in cell}


def is_missing(cell: object) -> bool:
    """Whether a cell is empty, or holds one of the usual words for that."""
    return cell is None or str(cell).strip().lower() in MISSING
