"""Results in memory, and result folders out and back in."""

from leakopt.results.folder import add_files, check_writable, load, reserve, save
from leakopt.results.lock import sole_writer
from leakopt.results.result import Result

__all__ = ["Result", "add_files", "check_writable", "load", "reserve", "save", "sole_writer"]
