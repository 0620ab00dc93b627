"""The command line: arguments in, calls of the API out."""

from epifront._cli.commands import main

__all__ = ["main"]
