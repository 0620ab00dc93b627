"""Files that appear whole or not at all, and the folder where work is kept between runs."""

from __future__ import annotations

import atexit
import errno
import functools
import hashlib
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of ``path`` only if the block ends without an error."""
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}.part{path.suffix}")
    try:
        with room_for(path):
            yield draft
            settle(draft)
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def room_for(path: Path) -> Iterator[None]:
    """The error of a full disk names what could not be written."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        problem = f"there is no room for {path} ({os.strerror(error.errno)}), and what was there is unchanged"
        raise OSError(error.errno, f"{problem}; make room, or write to another disk") from None


def settle(path: Path) -> None:
    """Wait until a file is on the disk. A network's disk may say only now that it is full."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def cache_folder(topic: str) -> Path:
    """A writable folder under ``EPIFRONT_CACHE`` or the user's cache; failing that, one that ends with the process."""
    return _writable(Path(os.environ.get("EPIFRONT_CACHE") or platformdirs.user_cache_dir("epifront")) / topic)


@functools.cache
def _writable(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return scratch_folder()
    return folder.resolve()


def scratch_folder() -> Path:
    """A new private folder that is removed when the process ends."""
    folder = tempfile.mkdtemp(prefix="epifront-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()
