"""Figures and the HTML page, drawn from a saved result."""

from leakopt.report.publish import FORMATS, redraw, write_report

__all__ = ["FORMATS", "redraw", "write_report"]
