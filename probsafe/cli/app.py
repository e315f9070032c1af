"""The commands. They exit with 0, or 1 for bad input, 2 for bad usage and 130 for Ctrl-C."""

import io
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from probsafe._version import __version__
from probsafe.cli import own_data, trial
from probsafe.cli.output import tell

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (trial.psa, trial.fetch, trial.replicate, own_data.init, own_data.compare):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"probsafe {__version__}")
        raise typer.Exit


@app.callback()
def probsafe(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Learn a better rule from data gathered under a deterministic one."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"Warning: {message}")


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(arguments, prog_name="probsafe")
    except (ValueError, OSError) as error:
        tell(f"Error: {error}")
        sys.exit(1)
