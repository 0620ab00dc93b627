"""Files that appear together, and work that can be stopped and taken up again."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import re
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import typer

from epifront._cli.progress import progress_bar
from epifront._faults import Fault, InputError
from epifront._files import room_for, settle


@dataclasses.dataclass(frozen=True)
class Output:
    draft: Path
    """Where the files are written."""
    progress: Callable[[str, float], None]
    journal: Path
    """For ``Workers(journal=...)``, or ``resume=``."""


@contextlib.contextmanager
def long_work(folder: Path, files: Collection[str]) -> Iterator[Output]:
    """The folder, the progress bar and the journal of a command. The journal lasts until the files are written."""
    from epifront._work.journal import opened

    journal = folder / ".unfinished"
    try:
        with together(folder, files) as draft, opened(journal), progress_bar() as progress:
            yield Output(draft, progress, journal)
    except KeyboardInterrupt:
        print("Stopped. The same command goes on from what was finished.", file=sys.stderr)
        raise typer.Exit(130) from None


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
            _clear_drafts(folder)
            drafts = tempfile.TemporaryDirectory(prefix=f".part-{_owner(os.getpid())}-", dir=folder)
        except OSError as error:
            raise InputError(
                Fault(f"{folder} cannot take the results: {error.strerror}; give another folder", origin="-o")
            ) from None
        with drafts as name, room_for(folder):
            yield Path(name)
            written = [file for file in files if Path(name, file).exists()]
            for file in written:
                settle(Path(name, file))
            with _undisturbed():
                for file in files:
                    if file in written:
                        Path(name, file).replace(folder / file)
                    else:
                        (folder / file).unlink(missing_ok=True)  # an earlier run's report would pass for this one's
    finally:
        for each in made:
            with contextlib.suppress(OSError):
                each.rmdir()


@contextlib.contextmanager
def _undisturbed() -> Iterator[None]:
    """A request to stop waits until the block is done, so that old and new files are never left side by side."""
    stops = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    waiting: list[int] = []
    usual = {stop: signal.signal(stop, lambda number, frame: waiting.append(number)) for stop in stops}
    try:
        yield
    finally:
        for stop, handler in usual.items():
            signal.signal(stop, handler)
        for number in waiting:
            signal.raise_signal(number)


def _clear_drafts(folder: Path) -> None:
    """Those of commands that were killed, and not of one that is still at work."""
    for draft in folder.glob(".part-*"):
        if (name := re.fullmatch(r"\.part-((\d{1,9})-\d+)-\w+", draft.name)) and _owner(int(name[2])) != name[1]:
            shutil.rmtree(draft, ignore_errors=True)


def _owner(pid: int) -> str | None:
    """A living process, with its start, since its number is used again."""
    import psutil

    with contextlib.suppress(psutil.Error):
        if (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
            return f"{pid}-{process.create_time():.0f}"
    return None
