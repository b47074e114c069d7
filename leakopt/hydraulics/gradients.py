"""Derivatives of head loss by flow, and of outflow by pressure, in SI.

The laws are EPANET's (Rossman et al., EPANET 2.2 User Manual, chapter 12).
"""

import numpy as np

from leakopt.hydraulics.conditions import Floats, State
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.network.epanet.codes import LinkType, LinkValue, NodeValue, Option
from leakopt.network.epanet.toolkit import Project

# EPANET works in feet and cubic feet per second, and converts with these rounded factors.
_PER_CFS = {
    "CFS": 1.0,
    "GPM": 448.831,
    "MGD": 0.64632,
    "IMGD": 0.5382,
    "AFD": 1.9837,
    "LPS": 28.317,
    "LPM": 1699.0,
    "MLD": 2.4466,
    "CMH": 101.94,
    "CMD": 2446.6,
    "CMS": 0.028317,
}
_FOOT = 0.3048
_GRAVITY = 32.2  # ft/s2
_WATER_VISCOSITY = 1.1e-5  # ft2/s
_LEAST, _GREATEST = 1e-6, 1e9  # s/m2: EPANET's gradients of an idle link and of a shut one
_TRICKLE = 1e-7  # m3/s; head loss over a smaller flow is rounding noise
_POWER_FUNCTION, _CUSTOM_CURVE = 1, 2
_ACTIVE = 4  # as EN_PUMP_STATE reports a valve at its setting


def link_gradients(project: Project, arrays: NetworkArrays, state: State) -> Floats:
    """d(head loss)/d(flow) of each open link, and NaN where a valve fixes a head instead."""

    def read(what: LinkValue) -> Floats:
        return project.link_values(what)[: len(state.flow)]

    kind, flow = arrays.link_type, np.maximum(np.abs(state.flow), _TRICKLE)
    drop = np.nan_to_num(np.abs(state.head[arrays.start] - state.head[arrays.end]))
    gradient = 2 * drop / flow  # a valve's loss is quadratic, whatever its coefficient
    pipes = kind <= LinkType.PIPE
    shape = (LinkValue.LENGTH, LinkValue.DIAMETER, LinkValue.ROUGHNESS, LinkValue.MINORLOSS)
    gradient[pipes] = _pipe_gradients(
        project, arrays, flow[pipes], *(read(x)[pipes] for x in shape)
    )
    setting, units = read(LinkValue.SETTING), arrays.units
    for k in np.flatnonzero(arrays.is_pump & state.status & (setting > 0)).tolist():
        gradient[k] = _pump_gradient(project, arrays, k, flow[k], drop[k], setting[k])
    for k in np.flatnonzero(kind == LinkType.GPV).tolist():
        gradient[k] = _slope(*_curve(project, arrays, k, LinkValue.GPV_CURVE), flow[k])
    breaking = np.isclose(drop, setting * units.pressure, rtol=1e-3, atol=0) & (setting > 0)
    gradient[(kind == LinkType.PBV) & breaking] = 0.0
    gradient = np.clip(gradient, _LEAST, _GREATEST)
    active = read(LinkValue.PUMP_STATE) == _ACTIVE
    gradient[active & (kind == LinkType.FCV)] = _GREATEST
    gradient[active & arrays.holds_pressure] = np.nan
    return gradient


def draw_gradients(project: Project, arrays: NetworkArrays, state: State) -> Floats:
    """d(draw)/d(pressure) at each junction: emitters, pipe leakage and curtailed demand."""
    junctions, units = slice(arrays.junction_count), arrays.units

    def read(what: NodeValue) -> Floats:
        return project.node_values(what)[junctions]

    live = state.supplied[junctions] & (state.pressure[junctions] != 0)
    pressure = np.where(live, state.pressure[junctions], 1.0)
    emitted = read(NodeValue.EMITTERFLOW) * (read(NodeValue.EMITTER) > 0)
    gradient = arrays.network.emitter_exponent * emitted / pressure
    leakage = read(NodeValue.LEAKAGEFLOW) * (pressure > 0)
    if leakage.any():
        gradient += _leakage_exponents(project, arrays, np.abs(pressure)) * leakage / pressure
    if arrays.pressure_driven:
        _, least, required, exponent = project.get("getdemandmodel", out="iddd")
        above = pressure - least * units.pressure
        delivered = read(NodeValue.DEMANDFLOW)
        curtailed = (above > 0) & (pressure < required * units.pressure) & (delivered > 0)
        gradient[curtailed] += exponent * delivered[curtailed] / above[curtailed]
    return np.where(live, gradient * units.flow, 0.0)


def _pipe_gradients(
    project: Project,
    arrays: NetworkArrays,
    flow: Floats,
    length: Floats,
    diameter: Floats,
    roughness: Floats,
    minor_loss: Floats,
) -> Floats:
    units, formula = arrays.units, arrays.network.headloss
    cfs = units.flow * _PER_CFS[arrays.network.flow_units]
    q, length, d = flow / cfs, length * units.length / _FOOT, diameter * units.diameter / _FOOT
    area = np.pi * d**2 / 4
    if formula == "H-W":
        gradient = 1.852 * 4.727 * length / roughness**1.852 / d**4.871 * q**0.852
    elif formula == "C-M":
        gradient = 2 * (roughness / (1.49 * area)) ** 2 * (d / 4) ** -1.333 * length * q
    else:
        reynolds = q * d / (area * project.option(Option.SP_VISCOS) * _WATER_VISCOSITY)
        relative = roughness * units.length / _FOOT / 1000 / d
        step = 1e-6
        more, less = (
            _friction_factor(reynolds * factor, relative) * factor**2
            for factor in (1 + step, 1 - step)
        )
        gradient = (more - less) / (2 * step) * length * q / (2 * _GRAVITY * d * area**2)
    return (gradient + minor_loss * q / (_GRAVITY * area**2)) * _FOOT / cfs


def _friction_factor(reynolds: Floats, relative_roughness: Floats) -> Floats:
    """Laminar below 2000, Swamee and Jain's above 4000, and the cubic that joins them smoothly."""
    turbulent = np.maximum(reynolds, 4000)
    smooth = 5.74 / turbulent**0.9
    inner = relative_roughness / 3.7 + smooth
    factor = 0.25 / np.log10(inner) ** 2
    slope = 0.9 * factor * smooth / (inner * np.log(inner))  # per 2000, at 4000
    t = np.clip(reynolds / 2000 - 1, 0, 1)
    joined = 0.032 * (1 - t) ** 2 * (1 + t) + t**2 * (factor * (3 - 2 * t) + slope * (t - 1))
    return np.where(reynolds < 2000, 64 / reynolds, joined)


def _pump_gradient(
    project: Project, arrays: NetworkArrays, k: int, flow: float, lift: float, speed: float
) -> float:
    kind = project.get("getpumptype", k + 1, out="i")
    if kind not in (_POWER_FUNCTION, _CUSTOM_CURVE):
        return lift / flow  # constant power
    q, h = _curve(project, arrays, k, LinkValue.PUMP_HCURVE)
    if kind == _CUSTOM_CURVE:
        return -speed * _slope(q, h, flow / speed)
    if len(q) == 1:
        q, h = q[0] * np.array([0.0, 1.0, 2.0]), h[0] * np.array([1.33334, 1.0, 0.0])
    power = np.log((h[0] - h[2]) / (h[0] - h[1])) / np.log(q[2] / q[1])
    return float(power * speed**2 * (h[0] - h[1]) * (flow / speed / q[1]) ** power / flow)


def _curve(
    project: Project, arrays: NetworkArrays, k: int, which: LinkValue
) -> tuple[Floats, Floats]:
    index = round(project.get("getlinkvalue", k + 1, which, out="d"))
    points = range(1, project.get("getcurvelen", index, out="i") + 1)
    flows, heads = np.array([project.get("getcurvevalue", index, p, out="dd") for p in points]).T
    return flows * arrays.units.flow, heads * arrays.units.length


def _slope(x: Floats, y: Floats, at: float) -> float:
    right = int(np.clip(np.searchsorted(x, at), 1, len(x) - 1))
    return float((y[right] - y[right - 1]) / (x[right] - x[right - 1]))


def _leakage_exponents(project: Project, arrays: NetworkArrays, pressure: Floats) -> Floats:
    """Cracks widen with pressure, so the local exponent lies between 0.5 and 1.5."""
    count, links = arrays.junction_count, slice(len(arrays.start))
    ends = np.concatenate([arrays.start, arrays.end])
    sharers = np.maximum((arrays.start < count).astype(int) + (arrays.end < count), 1)
    share = project.link_values(LinkValue.LENGTH)[links] / sharers
    area, widening = (
        np.bincount(ends, np.tile(share * project.link_values(what)[links], 2), count)[:count]
        for what in (LinkValue.LEAK_AREA, LinkValue.LEAK_EXPAN)
    )
    widened = widening * pressure
    return 0.5 + widened / np.where(widened > 0, area + widened, 1.0)
