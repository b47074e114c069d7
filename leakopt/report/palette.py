"""Colours that readers with any common colour blindness can tell apart (Okabe and Ito; viridis)."""

from typing import Any

BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
RED = "#d55e00"
INK = "#1c2128"
SLATE = "#66707a"
GREY = "#b9c0c7"

GROUPS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED)
RAMP = ("#e8d71e", "#6ccd5a", "#1f9e89", "#33638d", "#440154")  # low to high, light to dark
BLUES = ("#d6e8f5", "#4a98c9", "#08306b")  # the palest still stands out from an empty cell

_SERIES = (*GROUPS, INK, SLATE)
_MARKERS = "os^Dv<>p"
_DASHES = ("-", "--", "-.", ":")
MOST_SERIES = len(_SERIES)


def series(number: int, **changes: Any) -> dict[str, Any]:
    """A line's look. Marker and dashes differ too, for print in grey."""
    return {
        "color": _SERIES[number % MOST_SERIES],
        "marker": _MARKERS[number % MOST_SERIES],
        "linestyle": _DASHES[(number + number // MOST_SERIES) % len(_DASHES)],
        **changes,
    }
