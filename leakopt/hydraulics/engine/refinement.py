"""Removes the rounding error that EPANET leaves in networks with many idle links.

EPANET finds a flow as a head difference times a conductance, which in an idle link is about 1e7.
The last bit of a head then upsets a junction's balance, and pressures jitter by millimetres. One
Newton step on the equations that keep flows as unknowns takes that out.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from leakopt.errors import SimulationError
from leakopt.hydraulics.conditions import State
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.hydraulics.sensitivity.jacobian import Jacobian, SingularError

_SEEPAGE = 1e-8 * 0.3048**2  # m2/s: what EPANET passes through a closed link, and leaves unreported
_NEGLIGIBLE_FLOW, _NEGLIGIBLE_SHARE = 1e-8, 5e-7  # over all junctions: m3/s, and of the demand
_QUICK_SHARE = 1e-5
_ABSURD_PRESSURE, _NOTICEABLE_SEEPAGE = -1000.0, 1e-5  # m, m3/s
_LARGEST_STEP = 0.5  # m; more is not rounding, and beyond the reach of a linear step


def require_no_seepage(arrays: NetworkArrays, state: State) -> None:
    """Behind a valve that limits its flow, EPANET draws what is lacking through closed links."""
    starved = state.pressure < _ABSURD_PRESSURE
    if not starved.any():
        return
    beside = starved[arrays.start] | starved[arrays.end]
    seepage = _SEEPAGE * np.abs(arrays.head_loss(state)) * ~state.status * beside
    if seepage.sum() > _NOTICEABLE_SEEPAGE:
        junction = list(arrays.node_index)[np.nanargmin(state.pressure)]
        raise SimulationError(
            f"at hour {state.time / 3600:g} the open links of {arrays.network.name} cannot carry "
            f"the demand around junction '{junction}', and EPANET draws it through the closed link "
            f"'{arrays.link_ids[seepage.argmax()]}'. Check the flow control and pressure "
            "sustaining valves, or use pressure-driven analysis."
        )


def refined(
    arrays: NetworkArrays, state: State, jacobian: Callable[[State], Jacobian], quick: bool
) -> State:
    """The state itself if its junctions balance well enough."""
    seepage = _SEEPAGE * arrays.head_loss(state)
    surplus = arrays.net_inflow(np.where(state.status, state.flow, seepage))
    surplus -= state.demand + state.leak + state.background
    share = _QUICK_SHARE if quick else _NEGLIGIBLE_SHARE
    negligible = _NEGLIGIBLE_FLOW + share * np.abs(state.demand).sum()
    if np.abs(surplus[: arrays.junction_count]).sum() < negligible:
        return state
    try:
        head_change, flow_change = jacobian(state).change(-surplus)
    except SingularError:
        return state
    if not np.abs(head_change).max() < _LARGEST_STEP:
        return state
    flow = state.flow + flow_change
    inflow = -arrays.net_inflow(flow)
    inflow[: arrays.junction_count] = 0.0
    head = state.head + head_change
    return replace(state, head=head, pressure=head - arrays.elevation, flow=flow, inflow=inflow)
