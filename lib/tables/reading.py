"""Find the table in a file, and read the columns that were asked for."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lib.errors import InputError
from lib.tables import decoding, numbers, sheets
from lib.tables.columns import (
    Column,
    check_table,
    fault,
    listed,
    missing_column,
    nearest,
    quoted,
    row_name,
    tidy_text,
)

HEADER_WITHIN = 100

_UNIT = re.compile(r"\s*[(\[].*[)\]]$")
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
_CLASS = re.compile(
    r"(?:x|n|[tfs]?l|len|length|size|class|count|cm|mm)?[ _.]?"
    r"(?P<open>[<>≤≥]=? ?)?(?P<size>\d+(?:[.,]\d+)?(?:e\+?0?\d)?)"
    r"(?P<range> ?[-\u2013] ?\d+(?:[.,]\d+)?)?(?P<plus> ?\+)?[ _]?(?:cm|mm)?\+?",
    re.IGNORECASE,
)


def read_table(
    path: str | Path,
    columns: Sequence[Column],
    *,
    others: bool = False,
    wide: tuple[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read and check a table from a CSV, TSV or xlsx file.

    Parameters
    ----------
    path
        The file. Its content decides how it is read, not its name.
    columns
        The columns to read.
    others
        Also read every other column that holds numbers, such as the covariates of a grid,
        under its header in lower case.
    wide
        Two of the columns, such as ``("length", "count")``. A file without the first may have one
        column a length class instead, headed ``12``, ``L12`` or ``12 cm``, in which an empty
        cell is a zero. The result is long all the same, so line numbers repeat in its index.
    encoding, sheet, decimal
        Needed only where the file is ambiguous: its code page, the worksheet's name, and
        ``point`` or ``comma``.

    Returns
    -------
    pandas.DataFrame
        Indexed by line of the file. ``attrs["source"]`` is the file's name, and
        ``attrs["notes"]`` says what was skipped or assumed.

    Raises
    ------
    InputError
        With the file, line, column and cause.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "hauls.csv")
    ...     _ = path.write_text("Spring survey\\nGear;Effort (h)\\nNansen;0,5\\n")
    ...     hauls = read_table(path, [Column("gear", "text"), Column("effort", "positive")])
    >>> hauls.to_dict("index")
    {3: {'gear': 'Nansen', 'effort': 0.5}}
    """
    if decimal not in (None, "point", "comma"):
        raise InputError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    source = Path(path).name
    content = decoding.read_bytes(path, limit=sheets.MAX_FILE_BYTES)
    notes: tuple[str, ...] = ()
    if decoding.is_zip(content):
        candidates = sheets.workbook_sheets(content, source, sheet)
    else:
        text, notes = decoding.decode(content, source, encoding)
        candidates = sheets.text_sheets(text, source)
    header = _find_header(candidates, source, columns, wide)
    cells = _cells(header, keep_all=others or bool(header.classes))
    cells.attrs["notes"] = notes
    _fill_merged(cells, header, columns)
    cells = _without_margins(cells, header, columns)

    table = cells[list(header.places.values())].set_axis(list(header.places), axis=1)
    for column in columns:
        close = nearest(column.name, header.unused.values(), cutoff=0.8)
        if close and column.name not in header.places and not header.classes:
            _note(table, f"column {quoted(close)} is not read as {column.name!r}; is it misspelt?")
    if others:
        columns = [*columns, *_add_others(table, cells, header)]
    if wide and header.classes:
        return _lengthen(table, cells, header, columns, wide, decimal)
    return check_table(table, columns, decimal=decimal)


@dataclass(frozen=True)
class _Header:
    """A row that may be the header: where each column, and each length class, stands in it."""

    sheet: sheets.Sheet
    line: int
    names: list[str]
    places: dict[str, int]
    classes: dict[int, re.Match[str]]
    missing: list[Column]

    @property
    def unused(self) -> dict[int, str]:
        used = {*self.places.values(), *self.classes}
        return {place: name for place, name in enumerate(self.names) if name and place not in used}

    def fault(self, cause: str, line: int | None = None) -> InputError:
        return InputError(
            f"{self.sheet.source}, {self.sheet.row_word} {line or self.line}: {cause}"
        )


def _key(header: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


def _matches(column: Column, names: list[str]) -> list[int]:
    """The places of the headers that fit a column best: as they are, or else without a unit."""
    for keys in (map(_key, names), (_key(_UNIT.sub("", name)) for name in names)):
        found = list(keys)
        for wanted in map(_key, column.headers):
            if wanted in found:
                return [place for place, key in enumerate(found) if key == wanted]
    return []


def _as_header(
    sheet: sheets.Sheet, row: sheets.Row, columns: Sequence[Column], wide: tuple[str, str] | None
) -> _Header:
    names = [tidy_text(cell)[:200] for cell in row[1][: sheets.MAX_COLUMNS + 1]]
    places = {column.name: found[0] for column in columns if (found := _matches(column, names))}
    classes = {}
    if wide and places and wide[0] not in places:
        sizes = (_CLASS.fullmatch(_UNIT.sub("", name)) for name in names)
        classes = {place: size for place, size in enumerate(sizes) if size}
        if wide[1] in places and len(classes) < 3:
            classes = {}  # a long table that lacks its lengths
        elif classes:
            places.pop(wide[1], None)  # the rows' totals
    given = {*places, *(wide if wide and classes else ())}
    missing = [column for column in columns if column.required and column.name not in given]
    return _Header(sheet, row[0], names, places, classes, missing)


def _find_header(
    candidates: list[sheets.Sheet],
    source: str,
    columns: Sequence[Column],
    wide: tuple[str, str] | None,
) -> _Header:
    complete, partial, unreadable = [], [], None
    for sheet in candidates:
        try:
            for row in islice(sheet.rows(), HEADER_WITHIN):
                header = _as_header(sheet, row, columns, wide)
                if not header.missing:
                    complete.append(header)
                    break
                partial.append(header)
        except InputError as error:  # a quote may be unmatched only under the wrong separator
            unreadable = error
        if complete and sheet.separator:
            break
    if len(complete) > 1:
        names = listed([header.sheet.name for header in complete])
        raise InputError(f"{source}: sheets {names} all have the columns; choose one with --sheet")
    if not complete and not partial:
        raise unreadable or InputError(f"{source}: the file is empty")
    best = (complete or [max(partial, key=lambda header: len(header.places))])[0]
    if len(best.names) > sheets.MAX_COLUMNS:
        raise best.fault(f"more than the limit of {sheets.MAX_COLUMNS:,} columns")
    if best.missing and not best.places:
        needed = ", ".join(column.name for column in best.missing)
        raise unreadable or InputError(
            f"{source}: found no header; the table needs a row with the column names {needed}, "
            "separated by commas, semicolons or tabs"
        )
    if best.missing:
        raise best.fault(missing_column(best.missing[0], list(filter(None, best.names))))
    for column in columns:
        if len(found := _matches(column, best.names)) > 1:
            raise best.fault(
                f"columns {found[0] + 1} and {found[1] + 1} are both {column.name!r}; rename one"
            )
    return best


def _cells(header: _Header, keep_all: bool) -> pd.DataFrame:
    """The cells under the header, as they were written, in columns named by their place."""
    width = len(header.names)
    named = max(place for place, name in enumerate(header.names) if name) + 1
    used = sorted({*header.places.values(), *header.classes})
    kept = range(named) if keep_all else sorted({0, *used})
    separator = header.sheet.separator
    lines: list[int] = []
    values: list[Any] = []
    short, last_number = None, -1
    for line, row in header.sheet.rows():
        if line <= header.line:
            continue
        if separator:
            if len(row) > named and "".join(row[width if width > named + 1 else named :]).strip():
                hint = "; a decimal comma needs quotes or semicolons" if separator == "," else ""
                raise header.fault(f"{len(row)} values under {named} column names{hint}", line)
            if len(row) < named and not _TOTAL.fullmatch(row[0].strip()):
                short = min(short or (len(row), line), (len(row), line))
            elif len(lines) < HEADER_WITHIN:
                filled = (place for place, cell in enumerate(row) if numbers.readings(cell))
                last_number = max(last_number, *filled, -1)
            if any(cell.count(separator) >= named - 1 for cell in row if "\n" in cell):
                raise header.fault("a quote opens here and takes in the next lines", line)
        lines.append(line)
        values.extend([row[place] if place < len(row) else "" for place in kept])
        if len(lines) * width > sheets.MAX_CELLS:
            raise header.fault(f"more than the limit of {sheets.MAX_CELLS:,} cells", line)
    # A row may stop before a last column of remarks. Any other gap could have shifted its values.
    if short and short[0] <= max(used[-1], last_number):
        raise header.fault(f"only {short[0]} of the header's {named} values", short[1])
    grid = np.array(values, dtype=object).reshape(len(lines), len(kept))
    cells = pd.DataFrame(grid, index=lines, columns=list(kept), dtype=object)
    cells.attrs = {
        "source": header.sheet.source,
        "row_word": header.sheet.row_word,
        "separator": separator,
    }
    return cells


def _fill_merged(cells: pd.DataFrame, header: _Header, columns: Sequence[Column]) -> None:
    """A label or effort merged over rows holds for each. A count would be counted twice."""
    shared = {header.places.get(c.name) for c in columns if c.kind != "non-negative"}
    for place, first, last in header.sheet.merged():
        if place in shared and first in cells.index:
            cells.loc[first:last, place] = cells.at[first, place]  # type: ignore[index, assignment]


def _note(table: pd.DataFrame, text: str) -> None:
    table.attrs["notes"] += (f"{table.attrs['source']}: {text}",)


def _without_margins(
    cells: pd.DataFrame, header: _Header, columns: Sequence[Column]
) -> pd.DataFrame:
    """Drop repeats of the header, a row of units under it, and a row of totals at the foot."""
    repeats = np.ones(len(cells), dtype=bool)
    for place in header.places.values():
        same = cells.loc[repeats, place].map(tidy_text) == header.names[place]
        repeats[repeats] = same.to_numpy(dtype=bool)
    if repeats.any():
        _note(cells, f"skipped the repeated header on {row_name(cells, cells.index[repeats][0])}")
        cells = cells[~repeats]
    present = [column for column in columns if column.name in header.places]
    labels = [header.places[c.name] for c in present if c.kind == "text" and c.required]
    amounts = [header.places[c.name] for c in present if c.kind != "text"]
    if len(cells) > 1:
        first = cells.iloc[0].map(tidy_text)
        units = [cell for cell in first.loc[amounts] if cell == "-" or not numbers.is_missing(cell)]
        unlabelled = all(numbers.is_missing(_UNIT.sub("", cell)) for cell in first.loc[labels])
        if units and unlabelled and not any(re.match(r"[-+.,]?\d|#", cell) for cell in units):
            _note(cells, f"skipped {row_name(cells, cells.index[0])} as units: {listed(units)}")
            cells = cells.iloc[1:]
    if len(cells) > 1:
        last = cells.iloc[-1].map(tidy_text)
        totals = [bool(_TOTAL.fullmatch(cell)) for cell in last]
        if any(totals) and all(not cell or _TOTAL.fullmatch(cell) for cell in last.loc[labels]):
            _note(cells, f"skipped {row_name(cells, cells.index[-1])} as a row of totals")
            cells = cells.iloc[:-1]
    return cells


def _add_others(table: pd.DataFrame, cells: pd.DataFrame, header: _Header) -> list[Column]:
    added = []
    for place, written in header.unused.items():
        name = written.lower()
        if name in table:
            raise header.fault(f"two columns are both {quoted(name)}; rename one")
        if any(map(numbers.readings, cells[place].unique())):
            table[name] = cells[place]
            added.append(Column(name, "number"))
        else:
            _note(table, f"column {quoted(written)} holds no numbers and is not used")
    return added


def _refuse_spoilt_classes(cells: pd.DataFrame, header: _Header, size: str) -> None:
    """A class with a mistyped or missing heading would lose its fish as an extra column."""
    beside = range(max(min(header.classes) - 1, 1), max(header.classes) + 2)
    for place in sorted({*map(int, cells.columns)} - {*header.places.values(), *header.classes}):
        name = header.names[place]
        spoilt = numbers.is_missing(name) or re.search(r"\d$|^#.+|^inf$", name)
        counts = spoilt and place in beside and any(map(numbers.readings, cells[place].unique()))
        if counts or re.match(r"[<>≤≥]|\d(?!(st|nd|rd|th)\b)", name):
            what = quoted(name) if name else f"column {place + 1} has no name, so it"
            raise header.fault(f"{what} is not a {size} class; correct or rename it")


def _lengthen(
    table: pd.DataFrame,
    cells: pd.DataFrame,
    header: _Header,
    columns: Sequence[Column],
    wide: tuple[str, str],
    decimal: str | None,
) -> pd.DataFrame:
    """From one column a length class to one row a length class."""
    size, amount = (next(column for column in columns if column.name == name) for name in wide)
    sizes: dict[str, float] = {}
    for place, match in header.classes.items():
        name, value = header.names[place], float(match["size"].replace(",", "."))
        if match["open"] or "+" in name[match.end("size") :]:
            raise header.fault(
                f"class {quoted(name)} is open-ended; give it one length or remove it"
            )
        if value in sizes.values():
            raise header.fault(f"two columns are both {size.name} {value:g}; merge them")
        sizes[name] = value
    _refuse_spoilt_classes(cells, header, size.name)
    heading = pd.DataFrame({size.name: sizes.values()}, index=[header.line] * len(sizes))
    heading.attrs = table.attrs
    check_table(heading, [size])
    if len(table) * len(sizes) > sheets.MAX_ROWS:
        raise fault(table, None, None, f"more than the limit of {sheets.MAX_ROWS:,} counts")

    amounts = cells[list(header.classes)].set_axis(list(sizes), axis=1)
    empty = amounts.map(lambda cell: not str(cell).strip())
    _note(table, f"read {len(sizes)} columns as {size.name} classes: {listed(list(sizes), 3)}")
    if any(match["range"] for match in header.classes.values()):
        _note(table, "a class given as a range stands for its lower limit")
    if blanks := int(empty.to_numpy().sum()):
        _note(table, f"read {blanks:,} empty cells in those columns as zero")
    if header.unused:
        _note(table, f"columns not used: {listed(list(header.unused.values()))}")
    both = pd.concat([table, amounts.mask(empty, 0)], axis=1)
    both.attrs = table.attrs
    rest = [column for column in columns if column.name not in wide]
    both = check_table(both, rest + [replace(amount, name=name) for name in sizes], decimal=decimal)

    long = both.drop(columns=list(sizes)).iloc[np.repeat(np.arange(len(both)), len(sizes))].copy()
    long[size.name] = np.tile(list(sizes.values()), len(both))
    long[amount.name] = both[list(sizes)].to_numpy().ravel()
    return long
