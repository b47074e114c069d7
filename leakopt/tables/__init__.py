"""Tables as spreadsheets, loggers and SCADA systems save them."""

from leakopt.tables.files.frames import Frame, frozen
from leakopt.tables.files.source import TableSource
from leakopt.tables.ids import require_ids
from leakopt.tables.loggers.reader import Readings, read_readings
from leakopt.tables.plausibility import warn_if_implausible
from leakopt.tables.table import Table, read_table

__all__ = [
    "Frame",
    "Readings",
    "Table",
    "TableSource",
    "frozen",
    "read_readings",
    "read_table",
    "require_ids",
    "warn_if_implausible",
]
