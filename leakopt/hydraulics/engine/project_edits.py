"""The changes to a project that cannot be undone, so that it is opened anew for each set."""

from ctypes import byref, c_int
from dataclasses import dataclass
from typing import Self

import numpy as np

from leakopt.hydraulics.control_logic import NO_SETTING
from leakopt.hydraulics.engine.instant import Instant
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.network.epanet.codes import LinkType, NodeType, NodeValue
from leakopt.network.epanet.toolkit import Project

TAP_DEPTH = 200.0  # m, besides the pressure required for full demand
STUB_DIAMETER = 0.3  # m
STUB_ROUGHNESS = {"H-W": 140.0, "D-W": 1e-5, "C-M": 0.01}  # SI


@dataclass(frozen=True)
class ProjectEdits:
    plain_pipes: frozenset[int]  # check valves that must close, which EPANET does not allow
    uncontrolled: frozenset[int]  # links taken out of rules and pressure controls
    # Pressure-driven analysis would curtail a fixed draw. A tap takes it instead: a dummy
    # junction so far below its own that it is always served in full.
    tapped: tuple[int, ...]
    parameterised: bool  # a value that is written back differs from the file's in its last bit

    @classmethod
    def of(cls, arrays: NetworkArrays, instant: Instant) -> Self:
        operation, fixed = instant.operation, instant.loads.fixed
        not_disableable = {control.link for control in arrays.logic.controls if control.by_pressure}
        not_disableable.update(action.link for action in arrays.logic.rule_actions)
        return cls(
            plain_pipes=frozenset(k for k in operation.shut if arrays.is_check_valve[k]),
            uncontrolled=operation.held & not_disableable,
            tapped=tuple(np.flatnonzero(fixed).tolist()) if arrays.pressure_driven else (),
            parameterised=instant.parameters.changed,
        )

    def build(self, project: Project, arrays: NetworkArrays) -> dict[int, int]:
        """Change the project, and return the EPANET index of each junction's tap."""
        logic, held = arrays.logic, self.uncontrolled
        for k in self.plain_pipes:
            project.call("setlinktype", byref(c_int(k + 1)), LinkType.PIPE, 0)
        # EPANET 2.3.5 obeys a pressure control even when it is disabled.
        controls = [each for each in logic.controls if each.by_pressure and each.link in held]
        for control in (*controls, *logic.disabled_controls):
            project.call("setcontrol", control.number, 0, 0, 0.0, 0, 0.0)
        for branch, rule, index, link, _ in logic.rule_actions:
            if link in held:
                project.call(f"set{branch}action", rule, index, link + 1, 0, NO_SETTING)
        return {junction: _add_tap(project, arrays, junction) for junction in self.tapped}


def _add_tap(project: Project, arrays: NetworkArrays, junction: int) -> int:
    name, units, formula = f"leakopt~tap{junction}", arrays.units, arrays.network.headloss
    tap: int = project.get("addnode", name, NodeType.JUNCTION, out="i")
    elevation = arrays.elevation[junction] - TAP_DEPTH - arrays.required_pressure
    project.set_node_value(tap, NodeValue.ELEVATION, elevation / units.length)
    above = arrays.network.junctions[junction]
    pipe = project.get("addlink", name, LinkType.PIPE, above, name, out="i")
    # EPANET's defaults are in the file's units, whatever those are: 10 inches, or 10 mm.
    roughness = STUB_ROUGHNESS[formula] * (1000 / units.length if formula == "D-W" else 1)
    project.call(
        "setpipedata", pipe, 1 / units.length, STUB_DIAMETER / units.diameter, roughness, 0.0
    )
    return tap
