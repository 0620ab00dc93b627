"""A progress bar, and files that appear together."""

from __future__ import annotations

import contextlib
import dataclasses
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from epifront._faults import Fault, InputError


@dataclasses.dataclass(frozen=True)
class Output:
    draft: Path
    """Where the files are written."""
    progress: Callable[[str, float], None]
    journal: Path
    """For ``Workers(journal=...)``, or ``resume=``."""


@contextlib.contextmanager
def long_work(folder: Path, files: Collection[str]) -> Iterator[Output]:
    """All that a command needs whose work can be stopped and taken up again."""
    with together(folder, files) as draft, progress_bar() as progress:
        yield Output(draft, progress, folder / ".unfinished")


@contextlib.contextmanager
def together(folder: Path, files: Collection[str]) -> Iterator[Path]:
    """A folder whose files replace those of an earlier run once all are written. A failed run leaves nothing."""
    made = []
    try:
        try:
            made = [each for each in (folder, *folder.parents) if not each.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            if blocked := [name for name in files if (folder / name).is_dir()]:
                raise OSError(0, f"{blocked[0]} in it is a folder")
            drafts = tempfile.TemporaryDirectory(prefix=".part-", dir=folder)
        except OSError as error:
            raise InputError(
                Fault(f"{folder} cannot take the results: {error.strerror}; give another folder", origin="-o")
            ) from None
        with drafts as name:
            yield Path(name)
            for file in files:
                if Path(name, file).exists():
                    Path(name, file).replace(folder / file)
                else:
                    (folder / file).unlink(missing_ok=True)  # an earlier run's report would pass for this one's
    finally:
        for each in made:
            with contextlib.suppress(OSError):
                each.rmdir()


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    if not sys.stderr.isatty():
        yield lambda task, share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        line = bar.add_task("Preparing", total=1.0, start=True)
        yield lambda task, share: bar.update(line, description=task, completed=min(share, 0.999))
