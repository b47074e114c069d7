"""What one unit of an .inp file's numbers is in SI."""

from dataclasses import dataclass

from leakopt.network.epanet.codes import FlowUnits, Option, PressureUnits
from leakopt.network.epanet.toolkit import Project
from leakopt.units import to_si


@dataclass(frozen=True)
class FileUnits:
    """Multiply a number from the file or the toolkit by its factor to get SI."""

    flow: float  # m3/s
    length: float  # m; also elevations, heads, levels and tank diameters
    diameter: float  # m; pipes and valves
    pressure: float  # m of head; valve settings, controls, reported pressures
    emitter: float  # m3/s at 1 m of head, for the file's emitter exponent

    @classmethod
    def of(cls, project: Project) -> "FileUnits":
        flow_units = FlowUnits(project.get("getflowunits", out="i"))
        metric = flow_units >= FlowUnits.LPS
        flow = to_si(flow_units.name, "flow")
        reported = PressureUnits(int(project.option(Option.PRESS_UNITS)))
        # Emitters are per metre or per psi, whatever unit pressures are reported in.
        emitter_head = _head(PressureUnits.METERS if metric else PressureUnits.PSI, project)
        return cls(
            flow=flow,
            length=to_si("m" if metric else "ft", "length"),
            diameter=to_si("mm" if metric else "in", "length"),
            pressure=_head(reported, project),
            emitter=flow / emitter_head ** project.option(Option.EMITEXPON),
        )


def _head(unit: PressureUnits, project: Project) -> float:
    """Metres of head in one `unit`. A true pressure lifts a denser liquid less far."""
    is_length = unit in (PressureUnits.METERS, PressureUnits.FEET)
    return to_si(unit.name, "pressure") / (1.0 if is_length else project.option(Option.SP_GRAVITY))
