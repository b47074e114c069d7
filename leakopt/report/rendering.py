"""Plots to SVG, PDF and PNG, whatever the user's matplotlib settings, which stay as they are."""

import io
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from leakopt.report.palette import INK, SLATE
from leakopt.report.plot import WIDTH, Plot

_STYLE = {
    "text.parse_math": False,  # an ID may hold dollar signs
    "text.hinting": "no_hinting",  # so that text is as wide in every format
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    "text.color": INK,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # placing it automatically measures every tick again
    "axes.titlelocation": "left",
    "axes.edgecolor": SLATE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 9),
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.09,
    "grid.color": "#e6e9ec",
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "leakopt",
    "pdf.fonttype": 42,  # journals refuse Type 3
}
# Without a date, the same result gives the same bytes.
_METADATA: dict[str, dict[str, Any]] = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None},
    "png": {},
}
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_ONE_AT_A_TIME = threading.Lock()  # the style is global while it is in force


class _NotebookFigure(Figure):
    """Shows itself in a notebook, which a figure made without pyplot does not."""

    def _repr_png_(self) -> bytes:
        return _saved(self, "png", 110)


def figure_of(plot: Plot) -> Figure:
    """The plot as a figure that the caller may change and save."""
    with _styled():
        figure = _drawn(plot)
        figure.draw_without_rendering()  # ticks are made late, and would miss the style
    return figure


def render(plot: Plot, formats: Sequence[str], dpi: int = 300) -> tuple[dict[str, bytes], bool]:
    """The files by format, and whether the font lacks letters. An SVG uses the reader's fonts."""
    with _styled() as caught:
        figure = _drawn(plot)
        files = {kind: _saved(figure, kind, dpi) for kind in formats}
    return files, any("missing from" in str(each.message) for each in caught)


@contextmanager
def _styled() -> Iterator[list[warnings.WarningMessage]]:
    with (
        _ONE_AT_A_TIME,
        matplotlib.style.context(["default", _STYLE]),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        yield caught


def _drawn(plot: Plot) -> Figure:
    figure = _NotebookFigure(figsize=(WIDTH, plot.height), layout="constrained")
    FigureCanvasAgg(figure)
    plot.draw(figure)
    # Laid out once here, or each save would draw the figure twice.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    return figure


def _saved(figure: Figure, kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=_METADATA[kind])
    return _NOT_XML.sub(b"?", buffer.getvalue()) if kind == "svg" else buffer.getvalue()
