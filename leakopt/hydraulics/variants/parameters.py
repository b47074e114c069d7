"""Fitted or random parameter values, written into the file with its own IDs and units."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from leakopt.errors import InputError
from leakopt.hydraulics.conditions import Conditions
from leakopt.hydraulics.engine.instant import Instant
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.hydraulics.simulator import Simulator
from leakopt.hydraulics.variants.editing import Row, edited, row_text, section, sections_text
from leakopt.network import Network
from leakopt.network.epanet.codes import SET_CLOSED, SET_OPEN
from leakopt.network.epanet.inp_text import DataLine

Changes = Iterator[tuple[DataLine, Row]]


def calibrated(
    network: Network, conditions: Conditions, rises: Mapping[str, float] | None = None
) -> Network:
    """The network with parameter values in its text, `inp`. Other lines, and comments, stay.

    Args:
        network: The model as it was given.
        conditions: Written are the factors on roughness, diameter and demands, `minor_losses`,
            `heads` (as constants) and `settings` (as initial ones, which controls still change).
            The other fields describe a moment, and are left out.
        rises: By how much each junction's elevation goes up, in m.
    """
    with Simulator(network) as simulator:
        lasting = replace(conditions, demands={}, link_statuses={}, tank_levels={}, closed=())
        arrays, instant = simulator.arrays, simulator.boundary.initial(lasting)
    arrays.junctions_at(rises or {})
    text, changed = network.inp.split("\n"), {}
    for line, row in (*_links(arrays, instant), *_nodes(arrays, instant, rises or {})):
        _, mark, comment = text[line.number - 1].partition(";")  # it may name a demand's category
        changed[line.number] = f"{row_text(row)} {mark}{comment}".rstrip()
    # A [STATUS] line overrides a valve's own.
    statuses: list[Row] = [
        [arrays.link_ids[k], {SET_CLOSED: "Closed", SET_OPEN: "Open"}.get(command, command)]
        for k, command in instant.operation.commands.items()
        if arrays.is_pump[k]
        or any(line.tokens[0] == arrays.link_ids[k] for line in section(network, "[STATUS"))
    ]
    return edited(network, changed, sections_text({"[STATUS]": statuses} if statuses else {}))


def _links(arrays: NetworkArrays, instant: Instant) -> Changes:
    new, commands = instant.parameters, instant.operation.commands
    differs = (new.diameter != arrays.diameter) | (new.minor_loss != arrays.minor_loss)
    differs |= arrays.is_pipe & (new.roughness != arrays.roughness)
    for line in (*section(arrays.network, "[PIPES"), *section(arrays.network, "[VALVES")):
        tokens, k = line.tokens, arrays.link_index.get(line.tokens[0])
        if k is None or not (differs[k] or k in commands):
            continue
        if arrays.is_pipe[k]:
            status = [word for word in tokens[6:8] if word.isalpha()]
            sizes = (arrays.length[k], new.diameter[k], new.roughness[k], new.minor_loss[k])
            yield line, [*tokens[:3], *sizes, *status]
        else:
            setting = commands.get(k, tokens[5] if len(tokens) > 5 else 0.0)
            row = [*tokens[:3], new.diameter[k], tokens[4], setting, new.minor_loss[k]]
            yield line, [*row, *tokens[7:]]


def _nodes(arrays: NetworkArrays, instant: Instant, rises: Mapping[str, float]) -> Changes:
    network, loads, length = arrays.network, instant.loads, arrays.units.length
    # Each junction's demands that are not 0, in the file's order.
    factors: dict[str, list[float]] = {}
    each = loads.factor * loads.bases(arrays) / arrays.base_demands
    for junction, factor in zip(arrays.demand_junctions.tolist(), each.tolist(), strict=True):
        factors.setdefault(network.junctions[junction], []).append(factor)
    unused = {name: iter(each) for name, each in factors.items()}
    for line in section(network, "[DEMANDS"):
        name, *rest = line.tokens
        if name in factors and float(rest[0]) and (factor := next(unused[name])) != 1:
            yield line, [name, float(rest[0]) * factor, *rest[1:]]
    for line in section(network, "[JUNCTIONS"):
        name, row = line.tokens[0], list[str | float](line.tokens)
        if rises.get(name):
            row[1:2] = [(network.nodes[name].elevation + rises[name]) / length]
        # [DEMANDS] replaces this demand, but it is kept in step for programs that read it.
        if len(row) > 2 and name in factors and factors[name][0] != 1:
            row[2] = float(row[2]) * factors[name][0]
        if row != list(line.tokens):
            yield line, row
    heads = dict(zip(arrays.reservoir_index, instant.parameters.heads.tolist(), strict=True))
    for line in (*section(network, "[RESERVOIRS"), *section(network, "[TANKS")):
        if not np.isnan(head := heads.get(line.tokens[0], np.nan)):
            yield line, [line.tokens[0], head / length]


def perturbed(
    network: Network,
    *,
    seed: int,
    roughness: float = 0.0,
    diameter: float = 0.0,
    demand: float = 0.0,
    elevation: float = 0.0,
) -> Network:
    """A network with random model error. Each kind has its own random stream.

    Args:
        network: The model without error.
        seed: Of the random numbers.
        roughness: The standard deviation of each pipe's log-normal factor, whose mean is 1.
        diameter: The same for diameters.
        demand: The same for each junction's demands.
        elevation: The standard deviation, in m, of a normal error in each junction's elevation.
    """
    pipes, junctions = network.pipes, network.junctions
    streams = np.random.default_rng(seed).spawn(4)
    for deviation in (elevation, roughness, diameter, demand):
        if not deviation >= 0:
            raise InputError(f"a standard deviation cannot be {deviation}")
    rises = streams[3].normal(0, elevation, len(junctions)).tolist()
    errors = Conditions(
        roughness_factors=_factors(streams[0], roughness, pipes),
        diameter_factors=_factors(streams[1], diameter, pipes),
        demand_factors=_factors(streams[2], demand, junctions),
    )
    return calibrated(network, errors, dict(zip(junctions, rises, strict=True)))


def _factors(rng: np.random.Generator, deviation: float, ids: Iterable[str]) -> dict[str, float]:
    variance = np.log1p(deviation**2)
    return {name: rng.lognormal(-variance / 2, np.sqrt(variance)) for name in ids}
