"""The list of subcommands, and how they fail."""

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from .. import __version__
from ..errors import InputError, RunStopped
from .commands.certify import certify
from .commands.estimate import COMMANDS
from .commands.landscape import landscape
from .commands.measure import gradient, measure
from .commands.plan import plan
from .commands.plot import plot
from .commands.resume import resume
from .commands.run import run
from .commands.scan import scan


class _Commands(TyperGroup):
    """Turns bad input into one message and exit code 2, and a stopped run into one and 1."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # Typer ends quietly when a reader such as `head` has seen enough.
        except (InputError, OSError) as error:
            typer.echo(f"Error: {error}", err=True)
            raise typer.Exit(2) from error
        except RunStopped as error:
            typer.echo(f"Stopped: {error}", err=True)
            raise typer.Exit(1) from error
        except KeyboardInterrupt as error:
            for advice in getattr(error, "__notes__", ()):
                typer.echo(f"\n{advice}", err=True)
            raise


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"qre-qiskit {__version__}")
        raise typer.Exit


@app.callback()
def _qre(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Estimate quantum relative entropy, and the quantities made from it, from measurements."""


_COMMANDS = (
    *COMMANDS,
    *(certify, measure, gradient, run, plan, resume, plot, landscape, scan),
)
for _command in _COMMANDS:
    # Without a short help, the list of commands cuts each summary off at the end of its line.
    app.command(short_help=(_command.__doc__ or "").partition("\n")[0])(_command)
