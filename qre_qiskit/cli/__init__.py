"""The `qre` command: its subcommands, and what turns their flags and configs into a call."""

import codecs
import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..text import printable


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command and exit."""
    codecs.register_error("qre-spelt", _spelt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Not every terminal can show ρ and σ.
            stream.reconfigure(errors="qre-spelt")
    try:
        from .app import app

        app([*map(_or_example, sys.argv[1:] if arguments is None else arguments)], prog_name="qre")
    except KeyboardInterrupt:
        sys.exit(130)


def _spelt(error: Any) -> tuple[str, int]:
    text = printable(error.object[error.start : error.end])
    return text.encode("ascii", "replace").decode(), error.end


def _or_example(argument: str) -> str:
    """Outside a clone, take a path in configs/ for the example that is installed with us."""
    example = Path(__file__).parents[1] / argument
    is_example = Path(argument).parts[:1] == ("configs",) and not Path("configs").exists()
    if not (is_example and example.is_file()):
        return argument
    print(f"Using the installed example {example}.", file=sys.stderr)
    return str(example)
