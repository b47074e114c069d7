"""All that the monitor carries from one period to the next. A saved copy resumes it exactly."""

from dataclasses import dataclass, field

from leakopt.tasks.leak_monitor.detection.events import Event
from leakopt.tasks.leak_monitor.model.linearised import Calibration, Leaks
from leakopt.tasks.leak_monitor.model.mixture import Point
from leakopt.tasks.leak_monitor.model.noise import LearntNoise


@dataclass
class Seen:
    """How a period in the window was linearised."""

    point: Point
    leaks: Leaks
    loudness: float  # a factor on its noise variance


@dataclass
class State:
    calibration: Calibration
    count: int = 0  # periods judged
    seen: dict[int, Seen] = field(default_factory=dict)
    noise: LearntNoise | None = None
    events: list[Event] = field(default_factory=list)
    # By period: the ln Shiryaev-Roberts statistic for a new leak, and its threshold.
    statistics: dict[int, tuple[float, float]] = field(default_factory=dict)
    unexplained: list[int] = field(default_factory=list)  # periods that nothing accounts for
    unsolved: list[int] = field(default_factory=list)  # those that the simulator failed on
    unsupplied: list[int] = field(default_factory=list)  # the model has no value for a reading
    wild: list[int] = field(default_factory=list)  # those of the warm-up that are set aside

    def is_gap(self, period: int) -> bool:
        return period in self.unsolved or period in self.wild
