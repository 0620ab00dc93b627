"""Refuses a file that is too large, before it is read."""

from pathlib import Path

from epifront._faults import Fault, InputError


def admit_size(path: Path, size: int, most: int, fix: str, *, packed: bool = False) -> None:
    """Sizes are in bytes. A ``packed`` file's size is that of its content."""
    if size > most:
        found = f"the file {'unpacks to' if packed else 'has'} {-(-size // 10**6):,} MB"
        raise InputError(Fault(f"{found}, and {most // 10**6:,} MB are the most; {fix}", origin=str(path)))
