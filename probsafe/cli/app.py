"""The commands. They exit with 0, or 1 for bad input, 2 for bad usage and 130 for Ctrl-C."""

import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from probsafe._support.advice import Notation, advising_in
from probsafe._version import __version__
from probsafe.cli import own_data, pilot, trial
from probsafe.cli.output import tell

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS = trial.psa, trial.fetch, trial.replicate, own_data.init, own_data.compare, pilot.pilot
for command in _COMMANDS:
    app.command()(command)

# How the user of each command writes a setting.
_NOTATIONS: dict[str, Notation] = {"init": "flags", "compare": "toml", "pilot": "toml"}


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


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    given = [_at_home(each) for each in (sys.argv[1:] if arguments is None else arguments)]
    notation = _NOTATIONS.get(given[0] if given else "", "python")

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        tell(f"Warning: {message}")

    try:
        with warnings.catch_warnings(), advising_in(notation):
            warnings.showwarning = show_warning
            app(given, prog_name="probsafe")
    except (ValueError, OSError) as error:
        tell(f"Error: {error}")
        sys.exit(1)
    except MemoryError:
        tell("Error: The memory ran out. Use coarser bins, fewer draws, or rows with `counts`.")
        sys.exit(1)


def _at_home(argument: str) -> str:
    """A shell leaves ~ alone in quotes and after =, and on Windows always."""
    return re.sub(
        r"^(--[\w-]+=)?(~[/\\].*)", lambda f: (f[1] or "") + os.path.expanduser(f[2]), argument
    )
