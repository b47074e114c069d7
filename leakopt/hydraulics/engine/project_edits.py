"""The changes to a project that cannot be undone, so that it is opened anew for each set."""

from ctypes import byref, c_int
from dataclasses import dataclass
from typing import Self

import numpy as np

from leakopt.hydraulics.engine.loads import Loads
from leakopt.hydraulics.engine.operation import OperatingState
from leakopt.hydraulics.network_arrays import NO_SETTING, NetworkArrays
from leakopt.network.epanet.codes import LinkType, LinkValue, NodeType, NodeValue
from leakopt.network.epanet.toolkit import Project

TAP_DEPTH = 200.0  # m


@dataclass(frozen=True)
class ProjectEdits:
    plain_pipes: frozenset[int]  # check valves that must close, which EPANET does not allow
    uncontrolled: frozenset[int]  # links taken out of rules and pressure controls
    # Pressure-driven analysis would curtail a fixed draw. A tap takes it instead: a dummy
    # junction so far below its own that it is always served in full.
    tapped: tuple[int, ...]

    @classmethod
    def of(cls, arrays: NetworkArrays, operation: OperatingState, loads: Loads) -> Self:
        not_disableable = {control.link for control in arrays.controls if control.by_pressure}
        not_disableable.update(action.link for action in arrays.rule_actions)
        return cls(
            plain_pipes=frozenset(k for k in operation.shut if arrays.is_check_valve[k]),
            uncontrolled=operation.held & not_disableable,
            tapped=tuple(np.flatnonzero(loads.fixed).tolist()) if arrays.pressure_driven else (),
        )

    def build(self, project: Project, arrays: NetworkArrays) -> dict[int, int]:
        """Change the project, and return the EPANET index of each junction's tap."""
        for k in self.plain_pipes:
            project.call("setlinktype", byref(c_int(k + 1)), LinkType.PIPE, 0)
        for control in arrays.controls:
            # EPANET 2.3.5 obeys a pressure control even when it is disabled.
            if control.by_pressure and control.link in self.uncontrolled:
                project.call("setcontrol", control.number, 0, 0, 0.0, 0, 0.0)
        for branch, rule, index, link, _ in arrays.rule_actions:
            if link in self.uncontrolled:
                project.call(f"set{branch}action", rule, index, link + 1, 0, NO_SETTING)
        return {junction: _add_tap(project, arrays, junction) for junction in self.tapped}


def _add_tap(project: Project, arrays: NetworkArrays, junction: int) -> int:
    name, units = f"leakopt~tap{junction}", arrays.units
    tap: int = project.get("addnode", name, NodeType.JUNCTION, out="i")
    elevation = (arrays.elevation[junction] - TAP_DEPTH) / units.length
    project.set_node_value(tap, NodeValue.ELEVATION, elevation)
    above = arrays.network.junctions[junction]
    pipe = project.get("addlink", name, LinkType.PIPE, above, name, out="i")
    project.set_link_value(pipe, LinkValue.LENGTH, 1.0)
    return tap
