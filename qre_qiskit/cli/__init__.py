"""The `qre` command: one module for each subcommand.

`qre --help` imports them all, so each leaves NumPy, Qiskit and pydantic until it runs.
"""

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
