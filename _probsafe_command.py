"""Starts the `probsafe` command. It lies outside the package, whose import takes a moment."""

import sys


def main() -> None:
    try:
        from probsafe.cli import main as run

        run()
    except KeyboardInterrupt:
        sys.exit(130)
