"""Split DATRAS exchange files into blocks of HH, HL and CA rows, each under its own header."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path, PurePosixPath
from typing import Any

from lib.errors import InputError
from lib.tables import decoding, sheets
from lib.tables.columns import quoted

__all__: list[str] = []

MAX_BYTES = 2_000 * decoding.MB
BLOCK_ROWS = 50_000

HAUL_KEY = ("Year", "Quarter", "Country", "Ship", "Gear", "StNo", "HaulNo")
_FISH = ("SpecCodeType", "SpecCode", "ValidAphiaID", "LngtCode", "LngtClass")
_HAUL = ("Survey", "Month", "Day", "HaulDur", "ShootLat", "ShootLong", "StatRec", "HaulVal")
FIELDS = {
    "HH": (*_HAUL, "DataType"),
    "HL": (*_FISH, "SpecVal", "SubFactor", "HLNoAtLngt"),
    "CA": (*_FISH, "AreaType", "AreaCode", "PlusGr", "Age", "CANoAtLngt"),
}
_OPTIONAL = {"Survey", "Month", "Day", "SpecCodeType", "ValidAphiaID", "PlusGr"}

# DATRAS has renamed its columns over the years. Letter case and underscores are ignored.
_OTHER_NAMES = {
    "RecordType": "RecordHeader",
    "Ship": "Platform",
    "StNo": "StationName",
    "HaulNo": "HaulNumber",
    "HaulDur": "HaulDuration",
    "HaulVal": "HaulValidity",
    "ShootLat": "ShootLatitude",
    "ShootLong": "ShootLongitude",
    "StatRec": "StatisticalRectangle",
    "SpecCodeType": "SpeciesCodeType",
    "SpecCode": "SpeciesCode ValidAphiaID ValidAphia",
    "SpecVal": "SpeciesValidity",
    "ValidAphiaID": "ValidAphia",
    "SubFactor": "SubsamplingFactor",
    "LngtCode": "LengthCode",
    "LngtClass": "LngtClas LengthClass",
    "HLNoAtLngt": "NoAtLngt NumberAtLength",
    "CANoAtLngt": "NoAtALK NoAtLngt NumberAtLength",
    "Age": "AgeRings IndividualAge",
    "PlusGr": "AgePlusGroup",
}
_HEADER = re.compile(r"record[ _.]?(type|header)", re.IGNORECASE)


@dataclass
class Block:
    """Rows of one kind from one file, cut down to the haul's key and the fields that are used."""

    source: str
    separator: str | None
    kind: str
    places: dict[str, int]
    type_place: int
    width: int
    lines: list[int] = field(default_factory=list)
    rows: list[tuple[Any, ...]] = field(default_factory=list)

    def emptied(self) -> "Block":
        return Block(
            self.source, self.separator, self.kind, self.places, self.type_place, self.width
        )


def read_blocks(path: Path, encoding: str | None, notes: list[str]) -> Iterator[Block]:
    """The blocks of a CSV file, a workbook, or every CSV file in a zip."""
    content = decoding.read_bytes(path, limit=MAX_BYTES)
    if not decoding.is_zip(content):
        yield from _text_blocks(content, path.name, encoding, notes)
        return
    with decoding.open_zip(content, path.name, limit=MAX_BYTES) as archive:
        if "xl/workbook.xml" in archive.namelist():
            for sheet in sheets.workbook_sheets(content, path.name, None):
                yield from _blocks(sheet.rows(), sheet.source, None, notes)
            return
        # The disclaimer in a download names a person, and is never opened.
        names = [PurePosixPath(name) for name in archive.namelist()]
        tables = [n for n in names if n.suffix.lower() in (".csv", ".tsv") and n.name[0] != "."]
        if not tables:
            raise InputError(f"{path.name}: there is no CSV file in this zip")
        for name in tables:
            source = f"{name.name} in {path.name}"
            yield from _text_blocks(archive.read(str(name)), source, encoding, notes)


def _text_blocks(
    content: bytes, source: str, encoding: str | None, notes: list[str]
) -> Iterator[Block]:
    text, assumed = decoding.decode(content, source, encoding)
    notes.extend(assumed)
    header = _HEADER.search(text)
    if not header:
        cause = "no header with the column RecordType" if text.strip() else "the file is empty"
        raise InputError(f"{source}: {cause}; DATRAS exchange records (HH, HL, CA) are needed")
    separator = max(",;\t|", key=text[header.end() : header.end() + 200].count)
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=False)
    try:
        yield from _blocks(((reader.line_num, row) for row in reader), source, separator, notes)
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: a closing quote is missing") from error


def _lines(text: str) -> Iterator[str]:
    """The lines, a few megabytes at a time, so that a large file is not held twice."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 4 * decoding.MB) % (len(text) + 1)
        yield from text[start:end].split("\n")
        start = end + 1


def _blocks(
    rows: Iterator[sheets.Row], source: str, separator: str | None, notes: list[str]
) -> Iterator[Block]:
    """Give each record to the latest header of its own kind, so rows may come in any order."""
    blocks: dict[str, Block] = {}
    block, pick = Block(source, separator, "", {}, 0, -1), itemgetter(0, 0)
    remarks = []
    for line, row in rows:
        if len(row) != block.width or row[block.type_place] != block.kind:
            cells = [str(cell).strip() for cell in row]
            where = f"{source}, {'line' if separator else 'row'} {line}"
            kind = "".join(cells[block.type_place : block.type_place + 1]).upper()
            if any(map(_HEADER.fullmatch, cells)):
                block = _start_block(cells, where, source, separator)
                if block.kind in blocks:
                    yield blocks[block.kind]
                blocks[block.kind], pick = block, itemgetter(*block.places.values())
                continue
            if kind not in blocks:
                if kind in FIELDS:
                    raise InputError(f"{where}: a {kind} record comes before any {kind} header")
                if blocks and sum(map(bool, cells)) > 3:
                    raise InputError(f"{where}: the record type {quoted(kind)} is not HH, HL or CA")
                remarks += [line] * any(cells)
                continue
            block, pick = blocks[kind], itemgetter(*blocks[kind].places.values())
            if any(cells[block.width :]) or (separator and len(cells) < block.width):
                raise InputError(
                    f"{where}: {len(cells)} fields, but the {kind} header has {block.width}, "
                    "so the columns would shift"
                )
            row = cells + [""] * (block.width - len(cells))
        block.lines.append(line)
        block.rows.append(pick(row))
        if len(block.rows) == BLOCK_ROWS:
            yield block
            block = blocks[block.kind] = block.emptied()
    if remarks:
        notes.append(f"{source}: skipped {len(remarks)} title or remark lines, from {remarks[0]}")
    yield from blocks.values()


def _start_block(cells: Sequence[str], where: str, source: str, separator: str | None) -> Block:
    names = [re.sub(r"[\W_]|\(.*\)", "", cell).lower() for cell in cells]

    def find(name: str) -> int | None:
        for other in map(str.lower, [name, *_OTHER_NAMES.get(name, "").split()]):
            if names.count(other) > 1:
                raise InputError(f"{where}: there are two columns {name}; remove one")
            if other in names:
                return names.index(other)
        return None

    found = {
        kind: {name: place for name in (*HAUL_KEY, *fields) if (place := find(name)) is not None}
        for kind, fields in FIELDS.items()
    }
    missing = {
        kind: [name for name in (*HAUL_KEY, *fields) if name not in {*found[kind], *_OPTIONAL}]
        for kind, fields in FIELDS.items()
    }
    kind = min(FIELDS, key=lambda kind: len(missing[kind]))
    if missing[kind]:
        raise InputError(f"{where}: the {kind} header has no column {', '.join(missing[kind])}")
    width = max(place for place, cell in enumerate(cells) if cell) + 1
    return Block(source, separator, kind, found[kind], find("RecordType") or 0, width)
