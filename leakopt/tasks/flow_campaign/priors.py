"""How likely a leak is at each place."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from leakopt.errors import InputError
from leakopt.network import Network
from leakopt.scenario.fields import TableFile
from leakopt.tables import read_table
from leakopt.tasks.flow_campaign.balance_graph import Place
from leakopt.tasks.flow_campaign.settings import FlowCampaign

_LENGTH_FLOOR = 1e-6  # a node between two pumps has no pipe, but is still a suspect


def read_prior(
    settings: FlowCampaign, network: Network, places: Sequence[Place], suspects: Sequence[int]
) -> tuple[list[float], list[float]]:
    """Each place's probability: as given, and with a share spread over all suspects."""
    on_pipes = settings.leaks_at == "pipes"
    if settings.prior:
        weights, floor = _from_table(settings.prior, network, on_pipes), settings.prior_floor
    elif settings.balance == "length":
        weights, floor = _lengths(network, on_pipes), _LENGTH_FLOOR
    else:
        weights, floor = dict.fromkeys(network.links if on_pipes else network.nodes, 1.0), 0.0
    values = [weights.get(places[place].id, 0.0) for place in suspects]
    total = sum(values)
    if not total:
        raise InputError(
            "no suspect has a probability above 0",
            key="prior" if settings.prior else "balance",
            remedy="Give some a positive one, or remove this key.",
        )
    prior, hedged = [0.0] * len(places), [0.0] * len(places)
    for place, value in zip(suspects, values, strict=True):
        prior[place] = value / total
        hedged[place] = (1 - floor) * prior[place] + floor / len(suspects)
    return prior, hedged


def _lengths(network: Network, on_pipes: bool) -> dict[str, float]:
    """A node stands for half of each pipe that meets there."""
    lengths: dict[str, float] = defaultdict(float)
    for link in network.links.values():
        for owner in (link.id,) if on_pipes else (link.start, link.end):
            lengths[owner] += link.length
    return lengths


def _from_table(source: TableFile, network: Network, on_pipes: bool) -> dict[str, float]:
    pipes = network.pipes
    # With pipe leaks, an unnamed index could hold the IDs of either, and they overlap.
    nodes = ("node",) if on_pipes else ("node", "id", "index")
    table = read_table(source, ["probability"], optional=[nodes, ("link", "pipe")])
    values = table.numbers("probability", minimum=0)
    if on_pipes and "link" in table:
        return dict(zip(table.ids("link", pipes, "pipe", unique=True), values, strict=True))
    if "node" not in table:
        raise InputError(
            "the table has no column `node`",
            file=table.file,
            remedy="Add it. With `leaks_at: pipes`, a column `link` will also do.",
        )
    by_node = dict(zip(table.ids("node", network.nodes, "node", unique=True), values, strict=True))
    if not on_pipes:
        return by_node
    degree = Counter(node for pipe in pipes.values() for node in (pipe.start, pipe.end))
    share = {node: by_node.get(node, 0.0) / count for node, count in degree.items()}
    return {pipe.id: share[pipe.start] + share[pipe.end] for pipe in pipes.values()}
