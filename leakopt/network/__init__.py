"""Users' files: EPANET networks and the tables that go with them."""

from leakopt.network.ids import require_ids
from leakopt.network.loading import load_network, network_from_text
from leakopt.network.model import Link, Network, Node
from leakopt.network.tables.plausibility import warn_if_implausible
from leakopt.network.tables.readings import Readings, read_readings
from leakopt.network.tables.source import TableSource
from leakopt.network.tables.table import Table, read_table

__all__ = [
    "Link",
    "Network",
    "Node",
    "Readings",
    "Table",
    "TableSource",
    "load_network",
    "network_from_text",
    "read_readings",
    "read_table",
    "require_ids",
    "warn_if_implausible",
]
