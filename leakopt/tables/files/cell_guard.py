"""Keep text as text in a CSV file that a spreadsheet opens, and undo that on reading."""

import re

# Apostrophes before the trigger are counted too, so that one can always be taken off again.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_QUOTED = re.compile(r'="((?:[^"]|"")*)"')
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CONVERTED = re.compile(
    rf"[\d.,:/%$() -]*\d[\d.,:/%$() -]*(?:e[-+]?\d+|[ap]m?|{_MONTH})?|{_MONTH}[\d./ -]+|true|false",
    re.IGNORECASE,
)
_PLAIN_INTEGER = re.compile(r"0|[1-9]\d{0,10}")  # shown exactly as typed


def guard(text: str, *, numbers_too: bool = False) -> str:
    """`text` so that it cannot run as a formula nor, if asked, become a number or a date."""
    if _FORMULA.match(text):
        return f"'{text}"
    if numbers_too and _CONVERTED.fullmatch(text) and not _PLAIN_INTEGER.fullmatch(text):
        return f'="{text}"'
    return text


def unguard(cell: str) -> str:
    if quoted := _QUOTED.fullmatch(cell):
        return quoted[1].replace('""', '"')
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
