"""The `probsafe` command."""

from probsafe.cli.app import main

__all__ = ["main"]
