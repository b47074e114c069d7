"""Seeded towns: a looped grid with two sources, and a lower zone behind a control valve."""

import random
from dataclasses import dataclass
from functools import partial

from differential.units import FLOWS, PRESSURES, Quantity, Units

HOURS = 10
# Each run of len(values) seeds from a multiple of it has every value once, in a random order.
FEATURES = {
    "flow": tuple(FLOWS),
    "pressure": tuple(PRESSURES),
    "gravity": (1.0, 0.998, 1.2),
    "headloss": ("H-W", "D-W", "C-M"),
    "demand": ("DDA", "PDA"),
    "exponent": (0.5, 0.8, 1.15),
    "valve": ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV"),
    "pump": ("none", "one-point", "three-point", "multi-point", "power", "speed-pattern"),
    "storage": ("tank", "curved-tank", "filling-tank", "overflowing-tank", "reservoir"),
    "control": ("none", "timer", "clock", "level", "pressure", "setting", "disabled"),
    "rule": ("none", "clock", "level", "flow"),
    "losses": ("none", "emitters", "leakage", "both"),
    "start": (0, 20, 23),  # o'clock
    "levels": ("read", "read", "unread"),
}
_ROUGHNESS = {"H-W": (95, 140), "D-W": (0.05, 1.0), "C-M": (0.010, 0.014)}
# To EPANET a value this far below a limit is ABOVE it, in whichever unit: 1 L/s in CMS.
_RULE_TOLERANCE = 1e-3
_SECTIONS = (
    *("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "DEMANDS", "EMITTERS"),
    *("LEAKAGE", "PATTERNS", "CURVES", "CONTROLS", "RULES", "TIMES", "OPTIONS"),
)
length, flow, pressure = (partial(Quantity, kind) for kind in ("length", "flow", "pressure"))


def features_of(seed):
    features = {}
    for name, values in FEATURES.items():
        block, place = divmod(seed, len(values))
        features[name] = random.Random(f"{name} {block}").sample(values, len(values))[place]
    return features


@dataclass(frozen=True)
class Town:
    features: dict
    sections: dict
    units: Units
    grid: list  # its junctions
    mains: dict  # the ends of the grid's pipes that have no check valve and no control
    switched: list  # the pumps, and the pipes that controls or rules open and close

    def ids(self, section):
        return [row[0] for row in self.sections[section]]


def draw_town(features, rng):
    """A town with these features. `cases` draws again until EPANET finds it sound."""
    builder = _Builder(features, rng)
    builder.add_grid()
    builder.add_supply()
    builder.add_storage()
    builder.add_lower_zone()
    builder.add_control()
    builder.add_rule()
    builder.add_losses()
    builder.add_options()
    units = Units(*(features[name] for name in ("flow", "pressure", "gravity", "exponent")))
    return Town(features, builder.sections, units, builder.grid, builder.mains, builder.switched)


class _Builder:
    def __init__(self, features, rng):
        self.features, self.rng, self.between = features, rng, rng.uniform
        self.sections = {name: [] for name in _SECTIONS}
        self.has_tank = features["storage"] != "reservoir"
        self.grid, self.mains, self.switched = [], {}, []
        self.settings = ()  # the control valve's own, and another that it may be given

    def add(self, section, *words):
        self.sections[section].append(words)

    def junction(self, name, low, high):
        elevation, demand = length(self.between(low, high)), flow(self.between(0.8, 2.2))
        self.add("JUNCTIONS", name, elevation, demand, self.rng.choice(["homes", "shops"]))

    def pipe(self, name, start, end, diameter, status="OPEN"):
        roughness = self.between(*_ROUGHNESS[self.features["headloss"]])
        if self.features["headloss"] == "D-W":  # mm, or thousandths of a foot
            roughness = length(roughness)
        size = length(self.between(200, 600)), Quantity("diameter", diameter)
        self.add("PIPES", name, start, end, *size, roughness, self.rng.choice([0, 0, 3]), status)

    def curve(self, name, x_kind, y_kind, points):
        for x, y in points:
            self.add("CURVES", name, Quantity(x_kind, x), Quantity(y_kind, y))

    def add_grid(self):
        rows, columns = self.rng.choice([(2, 4), (3, 3), (2, 5)])
        self.grid = [f"J{row}{column}" for row in range(rows) for column in range(columns)]
        for name in self.grid:
            self.junction(name, 8, 20)
        ends = [(f"J{r}{c}", f"J{r}{c + 1}") for r in range(rows) for c in range(columns - 1)]
        ends += [(f"J{r}{c}", f"J{r + 1}{c}") for r in range(rows - 1) for c in range(columns)]
        self.mains = {f"P{number}": pair for number, pair in enumerate(ends, start=1)}
        for name, pair in self.mains.items():
            self.pipe(name, *pair, self.rng.choice([100, 125, 150]))
        self.pipe("CHECK", "J01", "J12", 80, "CV")
        self.pipe("CROSS", "J00", "J11", 100)  # for controls to switch
        several = self.rng.choice(self.grid)
        self.add("DEMANDS", several, flow(self.between(0.5, 1)), "homes")
        self.add("DEMANDS", several, flow(self.between(0.5, 1)), "shops")
        for name in ("homes", "shops"):
            self.add("PATTERNS", name, *(round(self.between(0.5, 1.4), 2) for _ in range(7)))

    def add_supply(self):
        kind, q, h = self.features["pump"], self.between(18, 26), self.between(33, 38)
        self.add("JUNCTIONS", "IN", length(10), flow(0.2), "homes")
        self.pipe("TRUNK", "IN", "J00", 200)
        if kind == "none":
            self.add("RESERVOIRS", "R", length(30 + h), "tide")
            self.add("PATTERNS", "tide", 1, 1.01, 0.99)
            self.pipe("FEED", "R", "IN", 250)
            return
        self.add("RESERVOIRS", "R", length(30))
        self.switched.append("FEED")
        if kind == "power":
            self.add("PUMPS", "FEED", "R", "IN", "POWER", Quantity("power", 9.81e-3 * q * h))
            return
        shares = {
            "three-point": [(0, 1.4), (1, 1), (1.8, 0.4)],
            "multi-point": [(0, 1.35), (0.6, 1.2), (1, 1), (1.5, 0.65), (2.2, 0.1)],
        }.get(kind, [(1, 1)])
        self.curve("lift", "flow", "length", [(x * q, y * h) for x, y in shares])
        speeds = ("PATTERN", "speeds") if kind == "speed-pattern" else ()
        self.add("PUMPS", "FEED", "R", "IN", "HEAD", "lift", *speeds)
        self.add("PATTERNS", "speeds", 1, 0.93, 1.06)

    def add_storage(self):
        kind, head = self.features["storage"], self.between(56, 60)
        self.pipe("RISER", "T", self.grid[-1], 150)
        if not self.has_tank:
            self.add("RESERVOIRS", "T", length(head))
            return
        top = 3.3 if kind in ("filling-tank", "overflowing-tank") else 7
        shape = ("bowl",) if kind == "curved-tank" else ("*", "YES") * (kind == "overflowing-tank")
        sizes = map(length, (head - 3, 3, 0.2, top, self.between(9, 13)))
        self.add("TANKS", "T", *sizes, 0, *shape)
        self.curve("bowl", "length", "volume", [(0, 0), (2, 150), (4, 380), (7.5, 900)])

    def add_lower_zone(self):
        """A thin bypass keeps the zone supplied whatever the valve does."""
        kind = self.features["valve"]
        for name in ("UP", "Z1", "Z2", "Z3"):
            self.junction(name, 0, 5)
        self.pipe("SPUR", self.rng.choice(self.grid[1:]), "UP", 125)
        self.pipe("BYPASS", self.rng.choice(self.grid), "Z3", 40 if kind == "PRV" else 65)
        self.pipe("Q1", "Z1", "Z2", 100)
        self.pipe("Q2", "Z2", "Z3", 100)
        dimension, low, high = {
            "PRV": (pressure, 35, 45),
            "PSV": (pressure, 52, 58),
            "PBV": (pressure, 1, 4),
            "FCV": (flow, 1, 2.5),
            "TCV": (float, 50, 400),
            "PCV": (float, 15, 50),
            "GPV": (float, 0, 0),
        }[kind]
        value = self.between(low, high)
        self.settings = dimension(value), dimension(value + 0.3 * (high - low))
        if kind == "GPV":
            self.settings = "loss", "CLOSED"
            self.curve("loss", "flow", "length", [(0, 0), (3, 1), (8, 5), (20, 25)])
        opening = ("travel",) * (kind == "PCV")
        size = Quantity("diameter", 100)
        self.add("VALVES", "V", "UP", "Z1", size, kind, self.settings[0], 2, *opening)
        for point in [(0, 0), (30, 15), (70, 60), (100, 100)] * (kind == "PCV"):
            self.add("CURVES", "travel", *point)

    def moment(self, hours):
        """A time that many hours after the start, on the clock."""
        minutes = round(60 * (self.features["start"] + hours)) % 1440
        return f"{minutes // 60}:{minutes % 60:02}"

    def add_control(self):
        """A pump may rest for less than an hour, between two readings and inside the night."""
        kind, control = self.features["control"], partial(self.add, "CONTROLS", "LINK")
        is_pumped = self.features["pump"] not in ("none", "speed-pattern")
        link = "FEED" if is_pumped and kind in ("timer", "clock", "level") else "CROSS"
        begin = (2 - self.features["start"]) % 24 + self.rng.choice([0.25, 1, 1.25])
        end = begin + self.rng.choice([0.5, 1.5, 3])
        if kind == "timer" or (kind == "level" and not self.has_tank):
            control(link, "CLOSED AT TIME", begin)
            control(link, "OPEN AT TIME", end)
        elif kind == "clock":
            control(link, "CLOSED AT CLOCKTIME", self.moment(begin))
            control(link, "OPEN AT CLOCKTIME", self.moment(end))
        elif kind == "level":
            control(link, "CLOSED IF NODE T ABOVE", length(self.between(3.1, 3.25)))
            control(link, "OPEN IF NODE T BELOW", length(self.between(2.3, 2.9)))
        elif kind == "pressure":
            limit = self.between(51, 57)
            control(link, "CLOSED IF NODE IN ABOVE", pressure(limit))
            control(link, "OPEN IF NODE IN BELOW", pressure(limit - 3))
        elif kind == "setting":
            control("V", self.settings[1], "AT TIME", begin)
        elif kind == "disabled":
            control(link, "CLOSED AT TIME", begin, "DISABLED")
        if kind not in ("none", "setting", "disabled") and link not in self.switched:
            self.switched.append(link)

    def add_rule(self):
        kind, rule = self.features["rule"], partial(self.add, "RULES")
        if kind == "none":
            return
        rule("RULE 1")
        if kind == "level" and self.has_tank:
            rule("IF TANK T LEVEL ABOVE", length(self.between(2.7, 3.25), _RULE_TOLERANCE))
        elif kind == "flow":
            rule("IF LINK TRUNK FLOW ABOVE", flow(self.between(15, 24), _RULE_TOLERANCE))
        else:
            rule("IF SYSTEM CLOCKTIME >=", "3:30")
            rule("AND SYSTEM CLOCKTIME <", "6:00")
        if self.features["valve"] == "GPV":  # it has no setting
            # With the valve shut by a control, the zone needs its bypass.
            pipe = "CROSS" if self.features["control"] == "setting" else "BYPASS"
            rule(f"THEN PIPE {pipe} STATUS IS CLOSED\nELSE PIPE {pipe} STATUS IS OPEN")
            self.switched.append(pipe)
        else:
            rule("THEN VALVE V SETTING IS", self.settings[1])
            rule("ELSE VALVE V SETTING IS", self.settings[0])

    def add_losses(self):
        if self.features["losses"] in ("emitters", "both"):
            for name in self.rng.sample(self.grid, 2):
                size = self.between(0.2, 0.8) / 45 ** self.features["exponent"]
                self.add("EMITTERS", name, Quantity("emitter", size))
        if self.features["losses"] in ("leakage", "both"):
            for name in self.rng.sample(list(self.mains), 6):
                cracks = self.between(0.5, 3), self.between(0, 0.02)
                self.add("LEAKAGE", name, *(Quantity("leakage", size) for size in cracks))

    def add_options(self):
        self.add("TIMES", "Duration", HOURS)
        self.add("TIMES", "Start ClockTime", self.moment(0))
        self.add("TIMES", "Hydraulic Timestep", self.rng.choice(["1:00", "0:30"]))
        self.add("TIMES", "Pattern Timestep", self.rng.choice(["1:00", "2:00"]))
        self.add("TIMES", "Pattern Start", self.rng.choice(["0:00", "2:00"]))
        self.add("TIMES", "Rule Timestep", "0:15")
        self.add("OPTIONS", "Headloss", self.features["headloss"])
        self.add("OPTIONS", "Demand Multiplier", self.rng.choice([1, 0.8]))
        self.add("OPTIONS", "Accuracy 0.00001\nTrials 200")
        if self.features["demand"] == "PDA":  # some junctions get less than they ask for
            self.add("OPTIONS", "Demand Model PDA")
            self.add("OPTIONS", "Minimum Pressure", pressure(self.between(0, 5)))
            self.add("OPTIONS", "Required Pressure", pressure(self.between(35, 55)))
            self.add("OPTIONS", "Pressure Exponent", self.rng.choice([0.5, 0.7]))
