"""How long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[str, float, float | None], None]  # label, done, total if known


def no_progress(label: str, done: float, total: float | None) -> None:
    """The Progress that shows nothing."""
