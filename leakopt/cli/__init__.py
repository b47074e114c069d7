"""The `leakopt` command."""

import os
import sys

from leakopt.errors import LeakoptError

_INTERRUPTED = 130


def main() -> None:
    """Run the command line, and turn each failure into a message and an exit code."""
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
