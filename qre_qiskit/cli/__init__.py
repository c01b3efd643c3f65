"""The `qre` command: its subcommands, and what turns their flags and configs into a call."""

import io
import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command and exit."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Not every terminal can show ρ and σ.
            stream.reconfigure(errors="replace")
    try:
        from .app import app

        app(arguments, prog_name="qre")
    except KeyboardInterrupt:
        sys.exit(130)
