"""The changes to a project that cannot be undone, so that it is opened anew for each set."""

from ctypes import byref, c_int
from dataclasses import dataclass
from typing import Self

import numpy as np

from leakopt.hydraulics.engine.loads import Loads
from leakopt.hydraulics.engine.operation import Operation
from leakopt.hydraulics.network_arrays import NO_SETTING, Layout
from leakopt.network.epanet.codes import LinkType, LinkValue, NodeType, NodeValue
from leakopt.network.epanet.toolkit import Project

TAP_DEPTH = 200.0  # m


@dataclass(frozen=True)
class Structure:
    plain_pipes: frozenset[int]  # check valves that must close, which EPANET does not allow
    muted: frozenset[int]  # links taken out of rules and pressure controls
    # Pressure-driven analysis would curtail a fixed draw. A tap takes it instead: a new
    # junction so far below its own that it is always served in full.
    tapped: tuple[int, ...]

    @classmethod
    def of(cls, layout: Layout, operation: Operation, loads: Loads) -> Self:
        stubborn = {control.link for control in layout.controls if control.by_pressure}
        stubborn.update(action.link for action in layout.rule_actions)
        return cls(
            plain_pipes=frozenset(k for k in operation.shut if layout.is_check_valve[k]),
            muted=operation.held & stubborn,
            tapped=tuple(np.flatnonzero(loads.fixed).tolist()) if layout.pressure_driven else (),
        )

    def build(self, project: Project, layout: Layout) -> dict[int, int]:
        """Change the project, and return the EPANET index of each junction's tap."""
        for k in self.plain_pipes:
            project.call("setlinktype", byref(c_int(k + 1)), LinkType.PIPE, 0)
        for control in layout.controls:
            # EPANET 2.3.5 obeys a pressure control even when it is disabled.
            if control.by_pressure and control.link in self.muted:
                project.call("setcontrol", control.number, 0, 0, 0.0, 0, 0.0)
        for branch, rule, index, link, _ in layout.rule_actions:
            if link in self.muted:
                project.call(f"set{branch}action", rule, index, link + 1, 0, NO_SETTING)
        return {junction: _add_tap(project, layout, junction) for junction in self.tapped}


def _add_tap(project: Project, layout: Layout, junction: int) -> int:
    name, units = f"leakopt~tap{junction}", layout.units
    tap: int = project.get("addnode", name, NodeType.JUNCTION, out="i")
    elevation = (layout.elevation[junction] - TAP_DEPTH) / units.length
    project.set_node_value(tap, NodeValue.ELEVATION, elevation)
    above = layout.network.junctions[junction]
    pipe = project.get("addlink", name, LinkType.PIPE, above, name, out="i")
    project.set_link_value(pipe, LinkValue.LENGTH, 1.0)
    return tap
