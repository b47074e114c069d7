"""Tables held by column, each distinct text once, so that millions of rows stay small and quick."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from leakopt.tables.files.rows import Row, trimmed
from leakopt.tables.files.source import TableSource

MAX_CELLS = 100_000_000
_CHUNK = 512  # rows transposed at once


@dataclass(frozen=True)
class Cells:
    """A column. Row `r` holds `texts[codes[r]]`, and every text is in some row."""

    texts: list[str]
    codes: NDArray[np.int32]

    def __getitem__(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def tolist(self) -> list[str]:
        return [self.texts[code] for code in self.codes.tolist()]

    def map(self, function: Callable[[str], Any], dtype: type = bool) -> NDArray[Any]:
        """A value per row. As a float, None is NaN."""
        return np.array([function(text) for text in self.texts], dtype=dtype)[self.codes]

    def take(self, rows: Any) -> "Cells":
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        texts = list(itertools.compress(self.texts, used.tolist()))
        return Cells(texts, (np.cumsum(used, dtype=np.int32) - 1)[codes])

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))


@dataclass(frozen=True)
class Columns:
    lines: NDArray[np.int32]  # of each row in its file
    columns: list[Cells]

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, row: int) -> Row:
        return trimmed(int(self.lines[row]), [column[row] for column in self.columns])

    def head(self, count: int) -> list[Row]:
        return [self.row(row) for row in range(min(count, len(self)))]

    def take(self, rows: Any) -> Self:
        """`rows` is a slice, a mask or positions."""
        columns = [column.take(rows) for column in self.columns]
        return replace(self, lines=self.lines[rows], columns=columns)


def by_column(
    rows: Iterable[tuple[int, list[str]]], source: TableSource, *, typed: bool = False
) -> Columns:
    """Without empty rows, and empty columns on the left. Texts are trimmed, unless `typed`.

    `typed` cells come from a workbook, where a number differs from the text that looks like it.
    """
    rows = iter(rows)
    known: list[dict[Any, int]] = []
    codes: list[list[NDArray[np.int32]]] = []
    lines, count = [np.zeros(0, np.int32)], 0
    while chunk := list(itertools.islice(rows, _CHUNK)):
        numbers, cells = zip(*chunk, strict=True)
        width = max(len(known), *map(len, cells))
        if width * (count + len(chunk)) > MAX_CELLS:
            message = f"the table spans more than {MAX_CELLS:,} cells, which is the limit"
            raise source.error(message, numbers[-1], "Leave out what the run does not need.")
        while len(known) < width:
            known.append(defaultdict(itertools.count().__next__))
            codes.append([np.full(count, known[-1][("", str) if typed else ""], np.int32)])
        columns = itertools.chain(
            itertools.zip_longest(*cells, fillvalue=""), itertools.repeat(("",) * len(chunk))
        )
        for code_of, parts, column in zip(known, codes, columns, strict=False):
            keys = zip(column, map(type, column), strict=True) if typed else column
            parts.append(np.fromiter(map(code_of.__getitem__, keys), np.int32, len(chunk)))
        lines.append(np.array(numbers, np.int32))
        count += len(chunk)
    found = []
    while known:
        texts = [key[0] if typed else key.strip() for key in known.pop(0)]
        found.append(Cells(texts, np.concatenate(codes.pop(0))))
    return _without_blanks(np.concatenate(lines), found)


def _without_blanks(lines: NDArray[np.int32], columns: Sequence[Cells]) -> Columns:
    filled = np.zeros(len(lines), bool)
    for column in columns:
        filled |= column.map(bool)
    kept = list(itertools.dropwhile(lambda column: not any(column.texts), columns))
    return Columns(lines, kept).take(filled)
