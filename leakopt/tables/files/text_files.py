"""From a user's file to text: the size limit and the encoding."""

import codecs
import logging
import re
from pathlib import Path

from leakopt.errors import InputError, did_you_mean

logger = logging.getLogger(__name__)

MEGABYTE = 1_000_000
_MARKS = (  # UTF-32 first: its little-endian mark starts like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 2000
ZIP_MARK = b"PK\x03\x04"
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file. Save it as .xlsx or CSV",
    ZIP_MARK: "a zip archive or a workbook",
    b"\x1f\x8b": "a gzip archive. Unpack it",
    b"%PDF": "a PDF",
    b"\x06\x09<EPANET2>": "an EPANET project. In EPANET, use File > Export > Network",
}


def read_limited(path: Path, limit: int) -> bytes:
    """The bytes of a file of at most `limit` bytes."""
    if not path.exists():
        neighbours = [other.name for other in path.parent.glob("*")]
        raise InputError("no such file", file=path, remedy=did_you_mean(path.name, neighbours))
    if not path.is_file():
        raise InputError("this is not a file", file=path)
    if (size := path.stat().st_size) > limit:
        raise InputError(
            f"the file has {size / MEGABYTE:,.0f} MB, and the limit is {limit // MEGABYTE} MB",
            file=path,
            remedy="Check that it is the right file, and leave out what the run does not need.",
        )
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}", file=path) from None


def decode(data: bytes, file: Path | str, encoding: str | None = None) -> str:
    """The text of a file, with "\\n" line ends and no byte-order mark.

    Unless it is given, the encoding is the one marked, else UTF-8, else Windows-1252.
    """
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"this is not a text file but {kind}", file=file)
    chosen = encoding or _unicode_encoding(data)
    try:
        text = data.removeprefix(codecs.BOM_UTF8 * (chosen == "utf-8")).decode(chosen)
    except LookupError:
        raise InputError(
            f"'{encoding}' is not an encoding", file=file, remedy="Use a name such as cp1250."
        ) from None
    except UnicodeDecodeError as error:
        if encoding or chosen != "utf-8":
            line = data[: error.start].decode(chosen, "replace").count("\n") + 1
            raise InputError(
                f"the text is not {chosen}", file=file, line=line, remedy="Save it as UTF-8."
            ) from None
        logger.warning("%s is not UTF-8, so it was read as Windows-1252", file)
        text = "".join(map(_decode_line, data.splitlines(keepends=True)))
    text = text.replace("\ufeff", "").replace("\r\n", "\n")  # far leaner than the pattern
    return re.sub("\r+\n|\r", "\n", text)


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    start = data[:_SNIFFED_BYTES]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _decode_line(line: bytes) -> str:
    """Line by line, because files edited in several programs mix UTF-8 and a code page."""
    for encoding in ("utf-8", "cp1252"):
        try:
            return line.decode(encoding)
        except UnicodeDecodeError:
            continue
    return line.decode("latin-1")
