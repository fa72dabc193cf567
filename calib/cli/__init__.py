"""The command line. Each command imports what it needs when it runs."""

from calib.cli.app import main

__all__ = ["main"]
