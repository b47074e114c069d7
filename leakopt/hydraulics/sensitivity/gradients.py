"""Derivatives of head loss by flow and by link parameters, and of outflow by pressure, in SI.

The laws are EPANET's (Rossman et al., EPANET 2.2 User Manual, chapter 12).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from leakopt.hydraulics.conditions import Flags, Floats, State
from leakopt.hydraulics.engine.parameters import Parameters
from leakopt.hydraulics.engine.results import ResultReader
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.hydraulics.sensitivity.friction import losses
from leakopt.network.epanet.codes import LinkType, LinkValue, NodeValue, Option
from leakopt.network.epanet.toolkit import Project

_LEAST, _GREATEST = 1e-6, 1e9  # s/m2: EPANET's gradients of an idle link and of a shut one
_TRICKLE = 1e-7  # m3/s; head loss over a smaller flow is rounding noise
_POWER_FUNCTION, _CUSTOM_CURVE = 1, 2
_PCV_CURVE = 25  # a link property
_ACTIVE = 4  # as EN_PUMP_STATE reports a valve at its setting


class LinkSlopes(NamedTuple):
    """Per link, the right-hand side of its linearised equation for a unit change in a parameter.

    That is the head gained along the link at a fixed flow, or the rise in the head it holds.
    """

    roughness: Floats  # by its logarithm
    diameter: Floats  # by its logarithm
    minor_loss: Floats
    setting: Floats


class Gradients:
    """Of the solution that an open project holds."""

    def __init__(self, project: Project, arrays: NetworkArrays, results: ResultReader) -> None:
        self._project, self._arrays, self._results = project, arrays, results
        self._viscosity = project.option(Option.SP_VISCOS)
        self._curves: dict[int, tuple[Floats, Floats]] = {}
        self._pump_types = {
            k: project.get("getpumptype", k + 1, out="i") for k in _where(arrays.is_pump)
        }

    def links(self, state: State, parameters: Parameters) -> Floats:
        """d(head loss)/d(flow) of each open link, and NaN where a valve fixes a head instead."""
        arrays, kind = self._arrays, self._arrays.link_type
        flow, drop = np.maximum(np.abs(state.flow), _TRICKLE), np.abs(arrays.head_loss(state))
        loss = losses(arrays, parameters, flow, self._viscosity)
        in_pipe = (
            loss.flow_exponent * loss.friction + 2 * parameters.minor_loss * loss.velocity_head
        )
        # A valve's loss is quadratic, whatever its coefficient.
        gradient = np.where(arrays.is_pipe, in_pipe, 2 * drop) / flow
        setting, active = self._settings(drop)
        for k in _where(arrays.is_pump & state.status & (setting > 0)):
            gradient[k] = self._pump_gradient(k, flow[k], drop[k], setting[k])
        for k in _where(kind == LinkType.GPV):
            gradient[k] = _slope(*self._head_curve(k, LinkValue.GPV_CURVE), flow[k])
        gradient[active & (kind == LinkType.PBV)] = 0.0
        gradient = np.clip(gradient, _LEAST, _GREATEST)
        gradient[active & (kind == LinkType.FCV)] = _GREATEST
        gradient[active & arrays.holds_pressure] = np.nan
        return gradient

    def link_slopes(self, state: State, parameters: Parameters) -> LinkSlopes:
        arrays, kind, drop = self._arrays, self._arrays.link_type, self._arrays.head_loss(state)
        loss = losses(arrays, parameters, np.maximum(np.abs(state.flow), _TRICKLE), self._viscosity)
        sign = np.sign(state.flow)
        friction, kinetic = sign * loss.friction, sign * loss.velocity_head
        setting, active = self._settings(np.abs(drop))
        throttling = np.isin(kind, (LinkType.TCV, LinkType.PCV))
        quadratic = ~arrays.is_pump & (kind != LinkType.GPV) & (throttling | ~active)
        minor = np.where(arrays.is_pipe, parameters.minor_loss * kinetic, drop) * quadratic
        by_loss, by_setting = -kinetic * quadratic, np.zeros(len(kind))
        for which, slope in (
            (arrays.holds_pressure, 1.0),
            (kind == LinkType.PBV, -1.0),
            (kind == LinkType.FCV, _GREATEST),
            (kind == LinkType.TCV, -kinetic),
        ):
            by_setting += (which & active) * slope
        for k in _where((kind == LinkType.PCV) & (setting > 0) & (setting < 100)):
            opening, capacity = self._valve_curve(k)  # the loss goes as 1 / capacity²
            share = np.interp(setting[k], opening, capacity)
            by_loss[k] *= (100 / share) ** 2
            by_setting[k] = 2 * drop[k] * _slope(opening, capacity, setting[k]) / share
        for k in _where(arrays.is_pump & state.status & (setting > 0)):
            # The affinity laws: lift is homogeneous of degree 2 in flow and speed.
            flow = max(state.flow[k], _TRICKLE)
            gradient = self._pump_gradient(k, flow, -drop[k], setting[k])
            by_setting[k] = (flow * gradient - 2 * drop[k]) / setting[k]
        flowing = state.status & state.supplied[arrays.start] & state.supplied[arrays.end]
        by_diameter = 4 * minor - loss.diameter_exponent * friction
        slopes = (-loss.roughness_exponent * friction, by_diameter, by_loss, by_setting)
        return LinkSlopes(*(slope * flowing for slope in slopes))

    def draws(self, state: State, emitters: Floats) -> Floats:
        """d(draw)/d(pressure) at each junction: emitters, pipe leakage and curtailed demand."""
        arrays, junctions = self._arrays, slice(self._arrays.junction_count)

        def read(what: NodeValue) -> Floats:
            return self._results.nodes(what)[junctions]

        live = state.supplied[junctions] & (state.pressure[junctions] != 0)
        pressure = np.where(live, state.pressure[junctions], 1.0)
        emitted = read(NodeValue.EMITTERFLOW) * (emitters > 0)
        gradient = arrays.network.emitter_exponent * emitted / pressure
        if self._cracks.any():
            # Cracks widen with pressure, so the local exponent lies between 0.5 and 1.5.
            area, widened = self._cracks[0], self._cracks[1] * np.abs(pressure)
            exponent = 0.5 + widened / np.where(widened > 0, area + widened, 1.0)
            gradient += exponent * read(NodeValue.LEAKAGEFLOW) * (pressure > 0) / pressure
        if arrays.pressure_driven:
            above, delivered = pressure - arrays.least_pressure, read(NodeValue.DEMANDFLOW)
            curtailed = (above > 0) & (pressure < arrays.required_pressure) & (delivered > 0)
            gradient[curtailed] += (
                arrays.pressure_exponent * delivered[curtailed] / above[curtailed]
            )
        return np.where(live, gradient * arrays.units.flow, 0.0)

    def _settings(self, drop: Floats) -> tuple[Floats, Flags]:
        """Each link's setting in SI, and whether it is a valve that works at it."""
        setting = self._results.links(LinkValue.SETTING) * self._arrays.setting_unit
        active = self._results.links(LinkValue.PUMP_STATE) == _ACTIVE
        breaking = (np.abs(drop - setting) <= 1e-3 * setting) & (setting > 0)
        kind = self._arrays.link_type
        active |= (kind == LinkType.TCV) & (setting > 0)
        return setting, np.where(kind == LinkType.PBV, breaking, active)

    def _pump_gradient(self, k: int, flow: float, lift: float, speed: float) -> float:
        if self._pump_types[k] not in (_POWER_FUNCTION, _CUSTOM_CURVE):
            return lift / flow  # constant power
        q, h = self._head_curve(k, LinkValue.PUMP_HCURVE)
        if self._pump_types[k] == _CUSTOM_CURVE:
            return -speed * _slope(q, h, flow / speed)
        if len(q) == 1:
            q, h = q[0] * np.array([0.0, 1.0, 2.0]), h[0] * np.array([1.33334, 1.0, 0.0])
        power = np.log((h[0] - h[2]) / (h[0] - h[1])) / np.log(q[2] / q[1])
        return float(power * speed**2 * (h[0] - h[1]) * (flow / speed / q[1]) ** power / flow)

    def _head_curve(self, k: int, which: LinkValue) -> tuple[Floats, Floats]:
        flows, heads = self._curve(k, which)
        return flows * self._arrays.units.flow, heads * self._arrays.units.length

    def _valve_curve(self, k: int) -> tuple[Floats, Floats]:
        """Per cent of the full flow coefficient against per cent open."""
        opening, capacity = self._curve(k, _PCV_CURVE)
        inner = (opening > 0) & (opening < 100)
        return np.r_[0, opening[inner], 100], np.r_[0, capacity[inner], 100]

    def _curve(self, k: int, which: int) -> tuple[Floats, Floats]:
        if k not in self._curves:
            get = self._project.get
            index = round(get("getlinkvalue", k + 1, which, out="d"))
            count = get("getcurvelen", index, out="i") if index else 0
            points = [get("getcurvevalue", index, p + 1, out="dd") for p in range(count)]
            x, y = np.reshape(points, (count, 2)).T
            self._curves[k] = x, y
        return self._curves[k]

    @cached_property
    def _cracks(self) -> Floats:
        """Each junction's share of its pipes' leak area, and of that area's growth with head."""
        arrays, count = self._arrays, self._arrays.junction_count
        ends = np.concatenate([arrays.start, arrays.end])
        sharers = np.maximum((arrays.start < count).astype(int) + (arrays.end < count), 1)
        shares = [
            arrays.length / sharers * self._results.links(what)
            for what in (LinkValue.LEAK_AREA, LinkValue.LEAK_EXPAN)
        ]
        return np.array([np.bincount(ends, np.tile(share, 2), count)[:count] for share in shares])


def _where(flags: Flags) -> list[int]:
    return list(flags.nonzero()[0].tolist())


def _slope(x: Floats, y: Floats, at: float) -> float:
    right = min(max(int(np.searchsorted(x, at)), 1), len(x) - 1)
    return float((y[right] - y[right - 1]) / (x[right] - x[right - 1]))
