"""A result folder has one writer. The lock is the system's, so it ends with its process."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from leakopt.errors import InputError
from leakopt.results.folder import check_writable, explained

_LOCK = ".lock"


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Hold `folder` for the block, or raise. If nothing gets written, no folder is left."""
    made = [path for path in [folder, *folder.parents] if not os.path.lexists(path)]
    with explained(folder):
        if not (folder / _LOCK).exists():  # or it may be the half-written result of the holder
            check_writable(folder)
        try:
            held = FileLock(folder / _LOCK, timeout=0).acquire()
        except Timeout:
            remedy = "Wait for it to end, or choose another folder with --out."
            raise InputError("another run is writing here", file=folder, remedy=remedy) from None
    with held:
        try:
            yield
        finally:
            with suppress(OSError):  # Windows removes the file on release instead
                (folder / _LOCK).unlink()
                for path in made:
                    path.rmdir()
