"""The .inp text of a user's WNTR model."""

import copy
import logging
import math
import tempfile
from pathlib import Path

from wntr.epanet.io import InpFile
from wntr.network import Junction, WaterNetworkModel
from wntr.network.base import Node
from wntr.network.controls import SimTimeCondition

from leakopt.errors import InputError

logger = logging.getLogger(__name__)

_GRAVITY = 9.81  # as in WNTR's leak equation


def inp_of(original: WaterNetworkModel) -> str:
    """What WNTR would hand to EPANET, with the leaks that it would leave out."""
    if not isinstance(original, WaterNetworkModel):
        raise InputError(
            f"a {type(original).__name__} is not a network",
            remedy="Give a path, wntr:NAME, epyt:NAME or a WaterNetworkModel.",
        )
    model = copy.deepcopy(original)  # even writing a model changes it
    for _, node in model.nodes():
        if getattr(node, "_leak", False):
            _leak_to_emitter(model, node)
    with tempfile.TemporaryDirectory(prefix="leakopt-") as folder:
        path = Path(folder, "model.inp")
        units = model.options.hydraulic.inpfile_units
        try:
            InpFile().write(str(path), model, units=units, force_coordinates=True)
        except (RuntimeError, ValueError) as error:
            raise InputError(f"WNTR cannot write this model for EPANET: {error}") from None
        text = path.read_text(encoding="utf-8")
    return text[text.index("[TITLE]") :]  # the comments above it hold the time of writing


def _leak_to_emitter(model: WaterNetworkModel, node: Node) -> None:
    """A leak that runs all the time is an emitter with exponent 0.5."""
    hydraulic = model.options.hydraulic
    is_orifice = hydraulic.emitter_exponent == 0.5 and hydraulic.specific_gravity == 1
    if not (isinstance(node, Junction) and is_orifice and _always_leaks(model, node)):
        raise InputError(
            f"EPANET cannot simulate the leak added at '{node.name}' with add_leak",
            remedy="It takes leaks at junctions with start_time=0 and no end_time, when the "
            "emitter exponent is 0.5 and the specific gravity 1. Else use emitter_coefficient.",
        )
    coefficient = node.leak_discharge_coeff * node.leak_area * math.sqrt(2 * _GRAVITY)
    node.emitter_coefficient = (node.emitter_coefficient or 0.0) + coefficient
    logger.warning("the leak added at '%s' with add_leak is simulated as an emitter", node.name)


def _always_leaks(model: WaterNetworkModel, node: Node) -> bool:
    switches = [
        (control.condition, action._value)
        for _, control in model.controls()
        for action in control.actions()
        if action.target() == (node, "leak_status")
    ]
    return bool(switches) and all(
        turns_on and isinstance(condition, SimTimeCondition) and condition._threshold == 0
        for condition, turns_on in switches
    )
