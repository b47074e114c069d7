"""Figures and the HTML page, drawn from a saved result."""

from leakopt.report.publish import redraw, write_report

__all__ = ["redraw", "write_report"]
