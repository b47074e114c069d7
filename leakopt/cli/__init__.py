"""The `leakopt` command."""

import atexit
import gc
import os
import sys

from leakopt.errors import LeakoptError

_INTERRUPTED = 130
_FIRST_COLLECTION, _LATER_COLLECTIONS = 750_000, 50_000  # objects made


def main() -> None:
    """Run the command line, and turn each failure into a message and an exit code."""
    # Imports make many lasting objects, and scanning them would take a tenth of a short run.
    gc.set_threshold(_FIRST_COLLECTION)
    gc.callbacks.append(lambda *_: gc.set_threshold(_LATER_COLLECTIONS))
    atexit.register(gc.freeze)
    from leakopt.cli.console import show_error, show_warnings
    from leakopt.cli.field_commands import app  # with the other commands

    show_warnings()
    try:
        app()
    except LeakoptError as error:
        show_error(str(error))
        sys.exit(error.exit_code)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except Exception as error:
        if os.environ.get("LEAKOPT_DEBUG"):
            raise
        show_error(
            f"leakopt failed unexpectedly with {type(error).__name__}: {error}\n"
            "This is a fault in leakopt. Set LEAKOPT_DEBUG=1 for a traceback to report."
        )
        sys.exit(1)
