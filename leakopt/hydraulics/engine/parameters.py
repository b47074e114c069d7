"""Calibration parameters and measured reservoir heads, and writing them to a project."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from leakopt.errors import InputError
from leakopt.hydraulics.conditions import Conditions, Floats
from leakopt.hydraulics.network_arrays import NetworkArrays, spread
from leakopt.network.epanet.codes import LinkValue, NodeValue
from leakopt.network.epanet.toolkit import Project


@dataclass(frozen=True)
class Parameters:
    """Per link, in the file's units; and the heads in m per reservoir, NaN where not measured."""

    roughness: Floats
    diameter: Floats
    minor_loss: Floats
    heads: Floats
    changed: bool  # from the file

    @classmethod
    def of(cls, conditions: Conditions, arrays: NetworkArrays) -> Self:
        heads = spread(conditions.heads, arrays.reservoir_index, "reservoir", np.nan)
        given = (conditions.roughness_factors, conditions.diameter_factors, conditions.minor_losses)
        if not (conditions.heads or any(map(len, given))):
            return cls(arrays.roughness, arrays.diameter, arrays.minor_loss, heads, False)
        for reservoir, head in conditions.heads.items():
            if not np.isfinite(head):
                raise InputError(f"reservoir '{reservoir}': a head that is no number")
        roughness, diameter, added = (
            spread(values, arrays.link_index, "link", default)
            for values, default in zip(given, (1.0, 1.0, 0.0), strict=True)
        )
        minor_loss = arrays.minor_loss + added
        for fault, right in (
            ("a roughness factor must be above 0", np.isfinite(roughness) & (roughness > 0)),
            ("a diameter factor must be above 0", np.isfinite(diameter) & (diameter > 0)),
            ("a minor loss cannot be below 0", np.isfinite(minor_loss) & (minor_loss >= 0)),
        ):
            if not right.all():
                raise InputError(f"link '{arrays.link_ids[right.argmin()]}': {fault}")
        return cls(
            arrays.roughness * roughness, arrays.diameter * diameter, minor_loss, heads, True
        )


class ParameterWriter:
    """Writes all values the first time, so that none depends on history, and then what differs."""

    def __init__(self, project: Project, arrays: NetworkArrays, reservoirs: list[int]) -> None:
        """`reservoirs` are EPANET's indices."""
        self._project, self._arrays, self._reservoirs = project, arrays, reservoirs
        self._roughness = self._diameter = self._minor_loss = np.full(len(arrays.start), np.nan)

    def write(self, new: Parameters) -> None:
        arrays, project = self._arrays, self._project
        is_pipe, resized = arrays.is_pipe, new.diameter != self._diameter
        for what, values, differs in (
            (LinkValue.DIAMETER, new.diameter, resized),
            (LinkValue.ROUGHNESS, new.roughness, (new.roughness != self._roughness) & is_pipe),
            # EPANET rescales a minor loss with the diameter, which would gather rounding errors.
            (LinkValue.MINORLOSS, new.minor_loss, (new.minor_loss != self._minor_loss) | resized),
        ):
            links, code = np.flatnonzero(differs & ~arrays.is_pump), int(what)
            project.set_each("setlinkvalue", ((k + 1, code) for k in links.tolist()), values[links])
        self._roughness, self._diameter = new.roughness, new.diameter
        self._minor_loss = new.minor_loss
        measured = ~np.isnan(new.heads)
        heads = np.where(measured, new.heads, arrays.elevation[arrays.reservoirs])
        patterns = np.where(measured, 0, arrays.head_patterns)
        for node, head, pattern in zip(self._reservoirs, heads, patterns, strict=True):
            project.set_node_value(node, NodeValue.TANKLEVEL, head / arrays.units.length)
            project.set_node_value(node, NodeValue.PATTERN, pattern)
