"""The ``harlearn`` command."""

from harlearn.cli._main import main

__all__ = ["main"]
