"""Split a text file or a workbook into numbered rows of cells."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from lib.errors import InputError
from lib.tables import decoding
from lib.tables.columns import choose

MAX_FILE_BYTES = 250 * decoding.MB
MAX_UNPACKED_BYTES = 500 * decoding.MB
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 50_000_000
SEPARATORS = ",;\t|"

_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,9}):\1(\d{1,9})"')

Row = tuple[int, Sequence[Any]]


@dataclass(frozen=True)
class Sheet:
    """One place where the table may be: a worksheet, or the text split at one separator."""

    source: str
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
    name: str | None = None
    #: Cells merged down one column: its place, and the first and last row.
    merged: Callable[[], Iterable[tuple[int, int, int]]] = tuple

    @property
    def row_word(self) -> str:
        return "line" if self.separator else "row"


def text_sheets(text: str, source: str) -> list[Sheet]:
    """The text under each separator in use."""
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{source}: more than the limit of {MAX_ROWS:,} rows")
    if max(map(text.count, SEPARATORS)) > MAX_CELLS:
        raise InputError(f"{source}: more than the limit of {MAX_CELLS:,} cells")
    return [Sheet(source, partial(_text_rows, text, source, mark), mark) for mark in SEPARATORS]


def _text_rows(text: str, source: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if "".join(cells).strip() and not cells[0].startswith("```"):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{source}, line {line}: a value runs on and on; is a closing quote missing?"
        ) from error


def workbook_sheets(content: bytes, source: str, sheet: str | None) -> list[Sheet]:
    """The visible worksheets of an xlsx workbook, or the one named."""
    import openpyxl

    with decoding.open_zip(content, source, limit=MAX_UNPACKED_BYTES) as archive:
        if not any(name.startswith("xl/worksheets/") for name in archive.namelist()):
            raise InputError(f"{source}: this is not an xlsx workbook; save it as xlsx or CSV")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other things not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:  # openpyxl passes on whatever its XML parser raises
        raise InputError(f"{source}: the workbook is damaged; save it again") from error
    pages = [page for page in book.worksheets if page.sheet_state == "visible"]
    if sheet is not None:
        pages = [
            book[choose(sheet, [page.title for page in book.worksheets], f"sheet of {source}")]
        ]
    return [
        Sheet(
            f"{source}, sheet {page.title}" if len(book.worksheets) > 1 else source,
            partial(_workbook_rows, page, source),
            name=page.title,
            merged=partial(_merged, page),
        )
        for page in pages
    ]


def _merged(page: Any) -> Iterator[tuple[int, int, int]]:
    from openpyxl.utils import column_index_from_string

    with page._get_source() as xml:  # openpyxl's streaming reader does not list merged cells
        for column, first, last in _MERGED_DOWN.findall(xml.read()):
            yield column_index_from_string(column.decode()) - 1, int(first), int(last)


def _workbook_rows(page: Any, source: str) -> Iterator[Row]:
    page.reset_dimensions()  # the size that a workbook declares is often wrong
    number = 0
    try:
        for number, values in enumerate(page.iter_rows(values_only=True), start=1):
            if number > MAX_ROWS:
                break
            cells = ["" if value is None else value for value in values]
            while cells and not str(cells[-1]).strip():
                cells.pop()
            if cells:
                yield number, [str(cell) if isinstance(cell, bool) else cell for cell in cells]
    except Exception as error:
        raise InputError(f"{source}: the workbook is damaged; save it again") from error
    if number > MAX_ROWS:
        raise InputError(f"{source}: more than the limit of {MAX_ROWS:,} rows")
