"""Read DATRAS exchange files into three tidy tables: hauls, lengths and otoliths."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lib.errors import InputError
from lib.indices.exchange_rows import FIELDS, HAUL_KEY, Block, read_blocks
from lib.indices.species import APHIA_OF_TSN, find_species
from lib.indices.strata import rectangle_code
from lib.tables import Column, check_table, fault
from lib.tables.columns import quoted, tidy_text

__all__ = ["Exchange", "read_exchange"]

MAX_RECORDS = 20_000_000

_MISSING = re.compile(r"-9([.,]0*)?|n/?a|nan|null|", re.IGNORECASE)
_UNITS_IN_A_CM = {".": 10.0, "0": 10.0, "1": 1.0, "2": 1.0, "5": 1.0, "": np.nan}
_NUMBERS = {
    *("Year", "Quarter", "Month", "Day", "HaulDur", "ShootLat", "ShootLong"),
    *("LngtClass", "SubFactor", "HLNoAtLngt", "Age", "CANoAtLngt"),
}


@dataclass(frozen=True, repr=False)
class Exchange:
    """Every record of some exchange files. A missing number is NaN, and a missing code ``""``.

    Each table has ``haul`` (year, quarter, country, ship, gear, station and number, joined by
    colons), ``year``, ``quarter``, and the ``file`` and ``line`` that the record came from.

    Attributes
    ----------
    hauls
        HH: ``survey``, ``month``, ``day``, ``rectangle``, ``lon``, ``lat``, ``duration``
        (minutes), ``validity`` and ``data_type``.
    lengths
        HL: ``species`` (a WoRMS code), ``validity``, ``length`` (cm), ``count``, ``sub_factor``.
    otoliths
        CA: ``species``, ``area_type``, ``area_code``, ``length`` (cm), ``age``, ``or_older``
        and ``count``.
    notes
        What the reader skipped or assumed.
    """

    hauls: pd.DataFrame
    lengths: pd.DataFrame
    otoliths: pd.DataFrame
    notes: tuple[str, ...] = ()

    def summary(self) -> pd.DataFrame:
        """The number of records of each kind, by year and quarter."""
        tables = {"hauls": self.hauls, "lengths": self.lengths, "otoliths": self.otoliths}
        sizes = {name: table.groupby(["year", "quarter"]).size() for name, table in tables.items()}
        return pd.DataFrame(sizes).fillna(0).astype(int)

    def only(self, *species: str | int) -> "Exchange":
        """Every haul, with the lengths and otoliths of these species alone."""
        codes = [find_species(each)[1] for each in species]
        fish = (table[table["species"].isin(codes)] for table in (self.lengths, self.otoliths))
        lengths, otoliths = fish
        return Exchange(self.hauls, lengths, otoliths, self.notes)


def read_exchange(
    paths: str | Path | Iterable[str | Path], *, encoding: str | None = None
) -> Exchange:
    """Read DATRAS exchange records of any year, with old or new column names.

    Parameters
    ----------
    paths
        One file or several: zips as downloaded, CSV files or workbooks. Each holds any of the
        tables HH, HL and CA, in any order. A file may have up to 2 GB, unpacked, and all of
        them together 20 million records.
    encoding
        The code page of text that is not Unicode.

    Raises
    ------
    InputError
        With the file, line, column and cause.
    """
    files = [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]
    notes: list[str] = []
    parts: dict[str, list[pd.DataFrame]] = {kind: [] for kind in FIELDS}
    records = 0
    for number, path in enumerate(files):
        if path.resolve() in map(Path.resolve, files[:number]):
            raise InputError(f"{path.name}: the file is given twice")
        for block in read_blocks(path, encoding, notes):
            records += len(block.rows)
            if records > MAX_RECORDS:
                raise InputError(f"{path.name}: more than the limit of {MAX_RECORDS:,} records")
            if block.rows:
                parts[block.kind].append(_tidy(block, notes))
    for kind, what in {"HH": "hauls", "HL": "lengths", "CA": "ages"}.items():
        if not parts[kind]:
            names = ", ".join(path.name for path in files)
            raise InputError(f"{names}: no {kind} records ({what}); HH, HL and CA are all needed")
    hauls, lengths, otoliths = (pd.concat(parts[kind], ignore_index=True) for kind in FIELDS)
    return Exchange(hauls, lengths, otoliths, tuple(dict.fromkeys(notes)))


def _code(cell: object) -> str:
    text = tidy_text(cell)
    return "" if _MISSING.fullmatch(text) else text


def _each(cells: Any, convert: Callable[[Any], object]) -> NDArray[Any]:
    """Convert a column, looking at each distinct cell once."""
    codes, distinct = pd.factorize(cells)
    return np.array([convert(cell) for cell in distinct], dtype=object)[codes]


def _tidy(block: Block, notes: list[str]) -> pd.DataFrame:
    grid = np.array(block.rows, dtype=object)
    cells = dict(zip(block.places, grid.T, strict=True))
    written = {
        name: _each(cells[name], lambda cell: _code(cell) or "-9")
        for name in block.places
        if name in _NUMBERS
    }
    table = pd.DataFrame(written, index=block.lines, dtype=object)
    table.attrs = {
        "source": block.source,
        "row_word": "line" if block.separator else "row",
        "separator": block.separator,
    }
    whole = ("Year", "Quarter", "Age", "CANoAtLngt")
    table = check_table(table, [Column(n, "integer" if n in whole else "number") for n in written])

    def refuse(wrong: Any, column: str, cause: str) -> None:
        if wrong.any():
            first = int(np.argmax(wrong))
            cause = cause.format(quoted(cells[column][first]))
            raise fault(table, block.lines[first], column, cause)

    def number(name: str) -> NDArray[np.float64]:
        values = table[name].to_numpy(float) if name in table else np.full(len(grid), -9.0)
        return np.where(values == -9, np.nan, values)

    def code(name: str, convert: Callable[[str], object] = str.upper) -> NDArray[Any]:
        column = cells.get(name, np.full(len(grid), "", dtype=object))
        return _each(column, lambda cell: convert(_code(cell)))

    refuse(~table["Year"].between(1800, 2200), "Year", "{} is not a year")
    refuse(~table["Quarter"].between(1, 4), "Quarter", "{} is not a quarter from 1 to 4")
    keys = np.fromiter((row[: len(HAUL_KEY)] for row in block.rows), object, len(grid))
    tidy: dict[str, Any] = {
        "haul": _each(keys, _haul_name),
        "year": table["Year"].to_numpy(),
        "quarter": table["Quarter"].to_numpy(),
    }
    if block.kind == "HH":
        # 9°W is a real longitude, so a position is missing only if its latitude is.
        lat = number("ShootLat")
        tidy |= {
            "survey": code("Survey"),
            "month": number("Month"),
            "day": number("Day"),
            "rectangle": code("StatRec", rectangle_code),
            "lon": np.where(np.isnan(lat), np.nan, table["ShootLong"]),
            "lat": lat,
            "duration": number("HaulDur"),
            "validity": code("HaulVal"),
            "data_type": code("DataType"),
        }
        if restored := (tidy["rectangle"] != code("StatRec")).sum():
            notes.append(f"{block.source}: restored {restored} rectangles saved as numbers")
    else:
        units = code("LngtCode", lambda text: _UNITS_IN_A_CM.get(text, 0.0)).astype(float)
        refuse(units == 0, "LngtCode", "{} is not one of the length codes . 0 1 2 5")
        aphia, worms = code("ValidAphiaID"), code("SpecCodeType") == "W"
        by_tsn = code("SpecCode", lambda text: APHIA_OF_TSN.get(text, text))
        tidy["species"] = np.where(aphia != "", aphia, np.where(worms, code("SpecCode"), by_tsn))
        if (worms & (aphia == "")).any() and (code("SpecCodeType") == "T").any():
            notes.append(
                f"{block.source}: WoRMS and ITIS codes are mixed, without ValidAphiaID; only a "
                "species that can be given by name is found under both"
            )
        tidy["length"] = number("LngtClass") / units
    if block.kind == "HL":
        tidy |= {
            "validity": code("SpecVal"),
            "count": number("HLNoAtLngt"),
            "sub_factor": number("SubFactor"),
        }
        blank = _each(cells["HLNoAtLngt"], lambda cell: not str(cell).strip()).astype(bool)
        measured = (tidy["validity"] == "1") & (tidy["length"] > 0)
        refuse(blank & measured, "HLNoAtLngt", "the count is missing; write -9 if it is unknown")
    if block.kind == "CA":
        tidy |= {
            "area_type": code("AreaType"),
            "area_code": code("AreaCode", rectangle_code),
            "age": number("Age"),
            "or_older": code("PlusGr") == "+",
            "count": number("CANoAtLngt"),
        }
    return pd.DataFrame(tidy | {"file": block.source, "line": block.lines})


def _haul_name(key: tuple[object, ...]) -> str:
    """Leading zeros are dropped from numbers, as a spreadsheet does to one file and not another."""
    parts = (_code(cell).upper() or "-9" for cell in key)
    return ":".join(part.lstrip("0") or "0" if part.isdecimal() else part for part in parts)
