"""Builds a WNTR model from the doubles that EPANET read, so both mean the same network.

The model is in L/s and metres with a specific gravity of 1, whatever the file uses: only there
does WNTR convert pressures, and emitters of any exponent, correctly.
"""

from wntr.network import LinkStatus, WaterNetworkModel

from leakopt.errors import InputError
from leakopt.network.epanet.codes import Count, LinkValue, NodeValue, Option, Time
from leakopt.network.epanet.toolkit import KILOWATTS_PER_HORSEPOWER, Project
from leakopt.network.model import Link, Network, Node
from leakopt.network.wntr_bridge.controls import add_controls, setting_in_si
from leakopt.network.wntr_bridge.limits import wntr_name

_STATUSES = (LinkStatus.Closed, LinkStatus.Open, LinkStatus.Active)
_TIMES = {
    "duration": Time.DURATION,
    "hydraulic_timestep": Time.HYDSTEP,
    "quality_timestep": Time.QUALSTEP,
    "pattern_timestep": Time.PATTERNSTEP,
    "pattern_start": Time.PATTERNSTART,
    "report_timestep": Time.REPORTSTEP,
    "report_start": Time.REPORTSTART,
    "rule_timestep": Time.RULESTEP,
    "start_clocktime": Time.STARTTIME,
}
_OPTIONS = {
    "accuracy": Option.ACCURACY,
    "checkfreq": Option.CHECKFREQ,
    "damplimit": Option.DAMPLIMIT,
    "demand_multiplier": Option.DEMANDMULT,
    "emitter_exponent": Option.EMITEXPON,
    "maxcheck": Option.MAXCHECK,
    "trials": Option.TRIALS,
    "viscosity": Option.SP_VISCOS,
}


def to_wntr(network: Network) -> WaterNetworkModel:
    """A new WNTR model with the same hydraulics, but for `wntr_gaps`. It has no water quality.

    Look its nodes and links up by `wntr_name`.
    """
    with Project(network.inp) as project:
        builder = _Builder(network, project)
        for index, node in enumerate(network.nodes.values(), start=1):
            builder.add_node(index, node)
        for index, link in enumerate(network.links.values(), start=1):
            builder.add_link(index, link)
        add_controls(builder.model, network, project)
    return builder.model


class _Builder:
    def __init__(self, network: Network, project: Project) -> None:
        self.network, self.project, self.units = network, project, network.units
        self.model = WaterNetworkModel()
        self.model.name = network.name
        self._set_options()
        self.patterns = self._add_patterns()
        self.default_pattern = int(project.option(Option.DEMANDPATTERN))

    def add_node(self, index: int, node: Node) -> None:
        name = wntr_name(node.id)
        if node.kind == "junction":
            self._add_junction(index, name, node.elevation)
        elif node.kind == "tank":
            self._add_tank(index, name, node)
        else:  # a tank of diameter 0 is a reservoir at its initial level
            head = node.elevation + self._level(self._node(index, NodeValue.TANKLEVEL))
            pattern = self.patterns.get(int(self._node(index, NodeValue.PATTERN)))
            self.model.add_reservoir(name, head, pattern)
        if node.xy:
            self.model.get_node(name).coordinates = node.xy

    def add_link(self, index: int, link: Link) -> None:
        names = (wntr_name(link.id), wntr_name(link.start), wntr_name(link.end))
        status = _STATUSES[int(self._link(index, LinkValue.INITSTATUS))]
        add = {"pipe": self._add_pipe, "pump": self._add_pump, "valve": self._add_valve}[link.kind]
        add(index, link, names, status)
        added = self.model.get_link(names[0])
        added.vertices = list(link.vertices)
        added._user_status = status  # WNTR's own simulator starts from this, not initial_status

    def _set_options(self) -> None:
        project, hydraulic = self.project, self.model.options.hydraulic
        for name, parameter in _TIMES.items():
            setattr(self.model.options.time, name, project.time(parameter))
        for name, option in _OPTIONS.items():
            setattr(hydraulic, name, project.option(option))
        hydraulic.inpfile_units = "LPS"
        vars(hydraulic)["headloss"] = self.network.headloss  # the setter warns about roughness
        hydraulic.headerror = project.option(Option.HEADERROR) * self.units.length
        hydraulic.flowchange = project.option(Option.FLOWCHANGE) * self.units.flow * 1000
        if (extra_trials := int(project.option(Option.UNBALANCED))) >= 0:
            hydraulic.unbalanced, hydraulic.unbalanced_value = "CONTINUE", extra_trials
        pressure_driven, least, required, exponent = project.get("getdemandmodel", out="iddd")
        if pressure_driven:
            hydraulic.demand_model = "PDA"
            hydraulic.minimum_pressure = least * self.units.pressure
            hydraulic.required_pressure = required * self.units.pressure
            hydraulic.pressure_exponent = exponent

    def _add_patterns(self) -> dict[int, str]:
        """Every demand names its pattern, so the default one is constant."""
        ids = self.project.each("getpatternid", Count.PATTERNS, out="s")
        names = {index: wntr_name(name) for index, name in enumerate(ids, start=1)}
        for index, name in names.items():
            periods = range(1, self.project.get("getpatternlen", index, out="i") + 1)
            factors = [self.project.get("getpatternvalue", index, at, out="d") for at in periods]
            self.model.add_pattern(name, factors)
        self.model.options.hydraulic.pattern = wntr_name("no pattern")
        self.model.add_pattern(self.model.options.hydraulic.pattern, [1.0])
        return names

    def _add_junction(self, index: int, name: str, elevation: float) -> None:
        self.model.add_junction(name, elevation=elevation)
        junction = self.model.get_node(name)
        if count := self.project.get("getnumdemands", index, out="i"):
            junction.demand_timeseries_list.clear()
        for category in range(1, count + 1):
            base = self.project.get("getbasedemand", index, category, out="d")
            pattern = self.project.get("getdemandpattern", index, category, out="i")
            pattern_name = self.patterns.get(pattern or self.default_pattern)
            junction.add_demand(base * self.units.flow, pattern_name)
        if emitter := self._node(index, NodeValue.EMITTER):
            junction.emitter_coefficient = emitter * self.units.emitter

    def _add_tank(self, index: int, name: str, node: Node) -> None:
        start, low, high = (
            self._level(self._node(index, what))
            for what in (NodeValue.TANKLEVEL, NodeValue.MINLEVEL, NodeValue.MAXLEVEL)
        )
        curve = int(self._node(index, NodeValue.VOLCURVE))
        try:
            self.model.add_tank(
                name,
                elevation=node.elevation,
                init_level=start,
                min_level=low,
                max_level=high,
                diameter=self._node(index, NodeValue.TANKDIAM) * self.units.length,
                min_vol=self._node(index, NodeValue.MINVOLUME) * self.units.length**3,
                vol_curve=self._curve(curve, "VOLUME") if curve else None,
                overflow=bool(self._node(index, NodeValue.CANOVERFLOW)),
            )
        except ValueError as error:
            file = self.network.file or self.network.name
            raise InputError(f"tank '{node.id}': {error}", file=file) from None

    def _add_pipe(self, index: int, link: Link, names: tuple[str, ...], status: LinkStatus) -> None:
        roughness = self._link(index, LinkValue.ROUGHNESS)
        if self.network.headloss == "D-W":  # in millimetres or thousandths of a foot
            roughness *= self.units.length / 1000
        loss = self._link(index, LinkValue.MINORLOSS)
        self.model.add_pipe(
            *names, link.length, link.diameter, roughness, loss, status, link.check_valve
        )

    def _add_pump(self, index: int, link: Link, names: tuple[str, ...], status: LinkStatus) -> None:
        rating: tuple[str, str | float]
        if curve := int(self._link(index, LinkValue.PUMP_HCURVE)):
            rating = "HEAD", self._curve(curve, "HEAD")
        else:
            kilowatts = 1 if self.units.length == 1 else KILOWATTS_PER_HORSEPOWER
            rating = "POWER", self._link(index, LinkValue.PUMP_POWER) * kilowatts * 1000
        speed = self._link(index, LinkValue.INITSETTING)
        pattern = self.patterns.get(int(self._link(index, LinkValue.LINKPATTERN)))
        if link.initially_closed:
            speed = 1.0  # what it runs at once it is opened
        self.model.add_pump(*names, *rating, speed, pattern, status)

    def _add_valve(
        self, index: int, link: Link, names: tuple[str, ...], status: LinkStatus
    ) -> None:
        kind, loss = link.valve_type, self._link(index, LinkValue.MINORLOSS)
        setting: str | float
        if kind == "GPV":
            setting = self._curve(int(self._link(index, LinkValue.GPV_CURVE)), "HEADLOSS")
        elif kind == "PCV":  # one of the gaps: it stands fully open
            kind, setting = "TCV", loss
        else:
            setting = setting_in_si(self._link(index, LinkValue.INITSETTING), link, self.units)
        self.model.add_valve(*names, link.diameter, kind, loss, setting, status)

    def _curve(self, index: int, kind: str) -> str:
        """The name of a curve for one kind of use, which decides its units."""
        name = f"{kind.lower()}{index}"
        if name not in self.model.curve_name_list:
            numbers = range(1, self.project.get("getcurvelen", index, out="i") + 1)
            points = [self.project.get("getcurvevalue", index, n, out="dd") for n in numbers]
            if kind == "VOLUME":
                points = [(self._level(x), y * self.units.length**3) for x, y in points]
            else:
                points = [(x * self.units.flow, y * self.units.length) for x, y in points]
            self.model.add_curve(name, kind, points)
        return name

    def _level(self, level: float) -> float:
        """To the micrometre, as WNTR writes curves, so that a full tank stays within its curve."""
        return round(round(level, 9) * self.units.length, 6)

    def _node(self, index: int, what: NodeValue) -> float:
        return float(self.project.get("getnodevalue", index, what, out="d"))

    def _link(self, index: int, what: LinkValue) -> float:
        return float(self.project.get("getlinkvalue", index, what, out="d"))
