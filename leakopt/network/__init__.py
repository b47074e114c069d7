"""Water networks: the model, its graph and segments, and the reader of EPANET files."""

from leakopt.network.loading import load_network, network_from_text
from leakopt.network.model import Link, Network, Node

__all__ = ["Link", "Network", "Node", "load_network", "network_from_text"]
