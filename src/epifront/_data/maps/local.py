"""Only files on this machine, and only of the kind they claim to be, are handed to GDAL, which can also fetch URLs."""

from __future__ import annotations

from pathlib import Path

from epifront._faults import InputError, nearest


def local_file(path: Path) -> Path:
    """The absolute path of a file that exists."""
    if str(path).startswith("/vsi") or ":/" in path.as_posix()[2:]:
        raise InputError(f"{path} is not a file on this machine; download it and give its path")
    try:
        if path.is_file():
            return path.resolve()
        if path.is_dir():
            raise InputError(f"{path} is a folder; give the file in it")
        alike = [other.name for other in path.parent.glob("*") if other.suffix == path.suffix]
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be opened ({error}); check the path") from None
    raise InputError(f"{path} does not exist; {nearest(path.name, sorted(alike)) if alike else 'check the path'}")


def content(path: Path, size: int = -1) -> bytes:
    """A file's first ``size`` bytes, or all."""
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check its permissions") from None
