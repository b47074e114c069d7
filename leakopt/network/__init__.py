"""Users' files: EPANET networks and the tables that go with them."""

from leakopt.network.ids import require_ids
from leakopt.network.loading import load_network, network_from_text
from leakopt.network.model import Link, Network, Node

__all__ = ["Link", "Network", "Node", "load_network", "network_from_text", "require_ids"]
