"""Friction and minor losses in pipes, and their logarithmic derivatives.

The laws are EPANET's (Rossman et al., EPANET 2.2 User Manual, chapter 12).
"""

from typing import NamedTuple

import numpy as np

from leakopt.hydraulics.conditions import Floats
from leakopt.hydraulics.engine.parameters import Parameters
from leakopt.hydraulics.network_arrays import NetworkArrays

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
_STEP = 1e-6  # in a logarithm


class Losses(NamedTuple):
    """Per link. The exponents are d log(friction) / d log(flow, roughness or diameter)."""

    friction: Floats  # m; 0 in pumps and valves
    velocity_head: Floats  # m: the minor loss per unit of K
    flow_exponent: Floats | float
    roughness_exponent: Floats | float
    diameter_exponent: Floats | float


def losses(arrays: NetworkArrays, parameters: Parameters, flow: Floats, viscosity: float) -> Losses:
    """At a positive `flow` in m3/s, and a `viscosity` relative to water's."""
    units, formula = arrays.units, arrays.network.headloss
    q = flow / (units.flow * _PER_CFS[arrays.network.flow_units])
    d = np.where(arrays.is_pump, 1.0, parameters.diameter * units.diameter / _FOOT)
    length = arrays.length * units.length * arrays.is_pipe
    roughness = np.where(arrays.is_pipe, parameters.roughness, 1.0)
    area = np.pi * d**2 / 4
    kinetic = (q / area) ** 2 / (2 * _GRAVITY)  # ft
    if formula == "H-W":
        friction = 4.727 * length * (q / roughness) ** 1.852 / d**4.871
        return Losses(friction, kinetic * _FOOT, 1.852, -1.852, -4.871)
    if formula == "C-M":
        friction = (roughness * q / (1.49 * area)) ** 2 * (d / 4) ** -1.333 * length
        return Losses(friction, kinetic * _FOOT, 2.0, 2.0, -5.333)
    reynolds = q * d / (area * viscosity * _WATER_VISCOSITY)
    relative = roughness * units.length / _FOOT / 1000 / d
    factor = _friction_factor(reynolds, relative)
    by_reynolds = np.log(_friction_factor(reynolds * np.exp(_STEP), relative) / factor) / _STEP
    by_relative = np.log(_friction_factor(reynolds, relative * np.exp(_STEP)) / factor) / _STEP
    exponents = (2 + by_reynolds, by_relative, -5 - by_reynolds - by_relative)
    return Losses(factor * length / d * kinetic, kinetic * _FOOT, *exponents)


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
