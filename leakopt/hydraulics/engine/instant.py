"""Everything that one steady-state solve needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from leakopt.hydraulics.conditions import Floats
from leakopt.hydraulics.engine.loads import Loads
from leakopt.hydraulics.engine.operation import OperatingState
from leakopt.hydraulics.engine.parameters import Parameters


@dataclass(frozen=True)
class Instant:
    operation: OperatingState
    loads: Loads
    parameters: Parameters
    # The start of the hydraulic step that ends now, where rules are to be checked on its solution.
    previous: OperatingState | None = None
    # Links read as open whose setting is left to the controls, with that to use if they shut one.
    kept_open: Mapping[int, float] = field(default_factory=dict)
    multipliers: Floats | None = None  # in place of the patterns' own, as `multipliers_at` gives
    warm: bool = False  # it follows a like instant, from whose flows the iteration may start
    quick: bool = False  # one attempt, to an accuracy that is ample for fitting readings
    weight: float = 1.0  # its share of an interval
    level_slopes: Floats | float = 1.0  # per tank: d(level now)/d(mean level over the interval)

    def holding(self, commands: Mapping[int, float]) -> "Instant":
        return replace(
            self,
            operation=self.operation.holding(commands),
            previous=self.previous and self.previous.holding(commands),
            kept_open={k: command for k, command in self.kept_open.items() if k not in commands},
        )
