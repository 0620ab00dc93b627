"""The files that the app may read: those in the folder where it was started, and the bundled examples."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import epifront
from epifront._faults import Fault, InputError, Key
from epifront._scenario.extending import EXAMPLES, resolved
from epifront._scenario.plain import leaves
from epifront._scenario.reading import read
from epifront._scenario.schema import Scenario

_MOST_LISTED, _LARGEST_SCENARIO, _LARGEST_INPUT = 200, 1_000_000, 500_000_000
_LONGEST_CHAIN = 60  # beyond that of loading, which then refuses a circle in its own words


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()

    def scenarios(self) -> dict[str, Path]:
        """Those at the top and up to two folders down, such as results/x/fitted.toml, by their path from here."""
        found = itertools.chain.from_iterable(self.root.glob("*/" * depth + "*.toml") for depth in range(3))
        named = ((path.relative_to(self.root).as_posix(), path) for path in found if path.name != "pyproject.toml")
        visible = (
            (name, path) for name, path in named if "/." not in f"/{name}" and self._holds(path) and path.is_file()
        )
        return dict(sorted(itertools.islice(visible, _MOST_LISTED)))

    def load(self, file: Path, parameters: Mapping[str, float]) -> Scenario:
        """Nothing is opened before its place has been checked."""
        for each in self._chain(file):
            if os.path.isfile(each) and each.stat().st_size > _LARGEST_SCENARIO:  # noqa: PTH113
                raise InputError(f"{each.name} is over 1 MB, the most for a scenario in the app; use the command line")
        for key, value in leaves(resolved(file)[0]):
            if isinstance(value, Path):
                self._admit(value, key)
            elif isinstance(value, str) and _names_a_file(key):
                for start in (file.parent, Path.cwd()):
                    self._admit(start / os.path.expanduser(value), key)  # noqa: PTH111
        return epifront.load(file, set={f"parameters.{name}": value for name, value in parameters.items()})

    def _chain(self, file: Path) -> Iterator[Path]:
        """The file and those that it extends, each before it is read."""
        self._admit(file, ())
        for _ in range(_LONGEST_CHAIN):
            yield file
            if not isinstance(name := read(file)[0].get("extends"), str):
                return
            name = os.path.expanduser(name)  # noqa: PTH111
            places = [file.parent / name, file.parent / f"{name}.toml"]
            for place in places:
                self._admit(place, ("extends",))
            if (base := next(filter(os.path.isfile, places), None)) is None:
                return  # an example, which extends no file of the user's, or nothing
            file = base

    def _admit(self, path: Path, key: Key) -> None:
        """Readers also open a file's companions, such as a shapefile's .dbf or a raster's .aux.xml."""
        fix = "copy it there, or use the command line"
        if not self._holds(path):
            raise InputError(Fault(f"{path} is outside the folder in which the app was started; {fix}", key))
        for place in {path, path.resolve()} if os.path.isfile(path) else ():  # noqa: PTH113
            if place.stat().st_size > _LARGEST_INPUT:
                raise InputError(Fault(f"{path.name} is over 500 MB, the most for the app; use the command line", key))
            stem = place.stem.casefold()
            alike = (other for other in place.parent.iterdir() if other.name.casefold().startswith(stem))
            if place.suffix != ".toml" and (out := next((each for each in alike if not self._holds(each)), None)):
                raise InputError(
                    Fault(f"{out.name} goes with {path.name}, and is outside the app's folder; {fix}", key)
                )

    def _holds(self, path: Path) -> bool:
        """Wherever its links lead."""
        with contextlib.suppress(OSError, ValueError, RuntimeError):
            return any(path.resolve().is_relative_to(root) for root in (self.root, EXAMPLES.resolve()))
        return False


def _names_a_file(key: Key) -> bool:
    """Text under a key that takes files in more forms than one path, such as a table of them."""
    return key[:2] == ("space", "table") or ("file" in key and key[1:] != ("file",))
