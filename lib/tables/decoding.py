"""From a path to text, within limits. The DATRAS reader starts here too."""

import codecs
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lib.errors import InputError

MB = 1_000_000
UNKNOWN = "\ufffd"
UNKNOWN_CAUSE = (
    "has letters in an unknown code page; save the file as CSV UTF-8, "
    "or name the code page, as in --encoding cp1251"
)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed with gzip",
}
_NOT_ASCII = re.compile("[^\x00-\x7f]+")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WESTERN = re.compile("[À-ÿŠšŽžŒœ\xa0°ºª±²³µ·½¼¾£€§©®«»´–—‘’“”…]{1,2}")


def read_bytes(path: str | Path, *, limit: int) -> bytes:
    """A file's content. A file of more than ``limit`` bytes is refused before it is read."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder, not a file")
        too_large = path.stat().st_size > limit
        if not too_large:
            with path.open("rb") as file:
                content = file.read() if path.is_file() else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if too_large or len(content) > limit:
        raise InputError(f"{path.name}: the file is larger than the limit of {limit / MB:,g} MB")
    return content


def is_zip(content: bytes) -> bool:
    """Whether this is a zip archive, as an xlsx workbook also is."""
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


@contextmanager
def open_zip(content: bytes, source: str, *, limit: int) -> Iterator[zipfile.ZipFile]:
    """Open an archive that unpacks to at most ``limit`` bytes, and name any damage to it."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile returns no more of a member than its declared size.
            size = sum(member.file_size for member in archive.infolist())
            if size > limit:
                raise InputError(
                    f"{source}: unpacks to {size / MB:,.0f} MB, "
                    f"more than the limit of {limit / MB:,g} MB"
                )
            if any(member.flag_bits & 1 for member in archive.infolist()):
                raise InputError(f"{source}: the archive has a password; unpack it first")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(f"{source}: damaged or incomplete ({error}); get it again") from error


def decode(content: bytes, source: str, encoding: str | None = None) -> tuple[str, tuple[str, ...]]:
    r"""Text with ``\n`` line ends, and a note if its code page had to be assumed.

    A byte-order mark decides, then ``encoding``, then UTF-8. Other bytes are read as
    Windows-1252 if they all make plausible Western text. If not they become :data:`UNKNOWN`,
    which is an error only in a column that is used.

    Examples
    --------
    >>> decode("Tromsø\r\n".encode("utf-16"), "hauls.csv")
    ('Tromsø\n', ())
    """
    for mark, kind in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise InputError(f"{source}: this is {kind}; save it as CSV or a plain xlsx")
    notes: tuple[str, ...] = ()
    encoding = _unicode_form(content) or encoding
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"{encoding!r} is not an encoding; try one such as cp1252") from error
    except UnicodeError as error:
        if encoding:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"{source}, line {line}: this is not {encoding} text") from error
        text, notes = _decode_legacy(content, source)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\0", "").rstrip("\x1a"), notes


def _unicode_form(content: bytes) -> str | None:
    if content.startswith(codecs.BOM_UTF8):
        return "utf-8" if content.decode(errors="ignore").encode() == content else None
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:200]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return encoding
    return None


def _decode_legacy(content: bytes, source: str) -> tuple[str, tuple[str, ...]]:
    text = content.decode(errors="surrogateescape")
    # Whole runs are judged, since part of a Korean or Chinese word may be valid UTF-8 by chance.
    western = {
        run: run.encode(errors="surrogateescape").decode("cp1252", errors="replace")
        for run in set(_NOT_ASCII.findall(text))
        if _STRAY_BYTE.search(run)
    }
    if not all(_WESTERN.fullmatch(letters) for letters in western.values()):
        return content.decode("ascii", errors="replace"), ()
    note = (
        f"{source}: not UTF-8, so read as Windows-1252 ({' '.join(sorted(western.values())[:5])}); "
        "if those letters are wrong, give --encoding"
    )
    return _NOT_ASCII.sub(lambda run: western.get(run[0], run[0]), text), (note,)
