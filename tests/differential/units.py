"""One physical network, written as an .inp file in any of EPANET's units."""

from dataclasses import dataclass
from typing import NamedTuple

FOOT = 0.3048
# EPANET's own rounded factors from cubic feet a second, so that it reads each file alike.
US_FLOWS = {"CFS": 1.0, "GPM": 448.831, "MGD": 0.64632, "IMGD": 0.5382, "AFD": 1.9837}
FLOWS = US_FLOWS | {
    "LPS": 28.317,
    "LPM": 1699.0,
    "MLD": 2.4466,
    "CMH": 101.94,
    "CMD": 2446.6,
    "CMS": 0.028317,
}
PRESSURES = {"METERS": "m", "FEET": "ft", "PSI": "psi", "KPA": "kPa", "BAR": "bar"}
_PER_PSI = {"PSI": 1.0, "KPA": 6.895, "BAR": 0.068948}


class Quantity(NamedTuple):
    """A number in L/s, m (of head, too), mm or kW. `kind` names its factor in `Units`."""

    kind: str
    value: float
    offset: float = 0.0  # in the file's units


@dataclass(frozen=True)
class Units:
    """Each factor turns a `Quantity` into the file's number."""

    flow_name: str
    pressure_name: str
    gravity: float
    emitter_exponent: float

    @property
    def is_metric(self):
        return self.flow_name not in US_FLOWS

    @property
    def flow(self):
        return FLOWS[self.flow_name] / FLOWS["LPS"]

    @property
    def length(self):
        return 1.0 if self.is_metric else 1 / FOOT

    @property
    def volume(self):
        return self.length**3

    @property
    def diameter(self):
        return 1.0 if self.is_metric else 1 / 25.4

    @property
    def power(self):
        return 1.0 if self.is_metric else 1 / 0.7457

    @property
    def pressure(self):
        return self._per_metre(self.pressure_name)

    @property
    def emitter(self):
        """Per metre or per psi, whichever unit pressures are reported in."""
        per_metre = self._per_metre("METERS" if self.is_metric else "PSI")
        return self.flow / per_metre**self.emitter_exponent

    @property
    def leakage(self):
        """Of a crack's area, and its growth with head, per 100 units of pipe length."""
        return 1 / self.length

    def _per_metre(self, name):
        if name in _PER_PSI:
            return 0.4333 / FOOT * self.gravity * _PER_PSI[name]
        return 1.0 if name == "METERS" else 1 / FOOT

    def write(self, sections):
        """The .inp text of {section: [line]}, where a line is a tuple of words and quantities."""
        lines = ["[OPTIONS]", f"Units {self.flow_name}", f"Pressure {self.pressure_name}"]
        lines += [f"Specific Gravity {self.gravity}", f"Emitter Exponent {self.emitter_exponent}"]
        for section, rows in sections.items():
            lines += [f"[{section}]", *(" ".join(map(self._word, row)) for row in rows)]
        return "\n".join([*lines, "[END]", ""])

    def _word(self, word):
        if not isinstance(word, Quantity):
            return str(word)
        return f"{word.value * getattr(self, word.kind) + word.offset:.12g}"
