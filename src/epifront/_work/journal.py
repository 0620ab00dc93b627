"""A folder of finished work, from which the same command goes on after it was stopped.

Small records are appended to one file for each start of the command; one that is replaced has a file to itself. Each is
sealed with a secret that stays in the user's cache. One whose seal is wrong, because it was torn or because somebody
else wrote it, is never unpickled.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import hmac
import logging
import os
import pickle
import re
import secrets
import shutil
import struct
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from epifront._faults import Fault, InputError
from epifront._files import cache_folder
from epifront._work.content import code

notices = logging.getLogger("epifront")

_HEAD = struct.Struct("<32s32sQ")  # a record's key, seal and length
_OWN = re.compile(r"[0-9a-f]{32,64}\.(log|kept|part)")
_SPARE = 1e9  # bytes of the disk that are left to the results, besides as many as the journal takes
_LITTLE = 60.0  # seconds of work that are not worth keeping once the input has proved bad

_open: dict[Path, Journal] = {}


@contextlib.contextmanager
def opened(folder: Path) -> Iterator[Journal]:
    """Blocks within this one share the journal. It is removed when the outermost ends without an error."""
    if (place := folder.absolute()) in _open:
        yield _open[place]
        return
    _open[place] = journal = Journal(place)
    began, finished = time.monotonic(), False
    try:
        yield journal
        finished = True
    except InputError:
        finished = not journal.inherited and time.monotonic() - began < _LITTLE
        raise
    finally:
        _open.pop(place).close(remove=finished)


def key_of(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join([code().encode(), *parts])).digest()


class Journal:
    """Nothing is written until there is work to keep. Any thread may write."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._lock = folder, threading.RLock()
        self._places: dict[bytes, tuple[Path, int]] = {}
        self._log: IO[bytes] | None = None
        self._turns, self._unwritten = 0, list[tuple[bytes, bytes]]()
        self._written, self._looked, self._stopped = 0, 0, False
        self._said: set[str] = set()
        try:
            nearest = next(each for each in (folder, *folder.parents) if each.exists())
            if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
                raise OSError(0, f"{nearest} is not a folder of yours")
            files = self._files()
        except OSError as error:
            problem = f"cannot take the unfinished work: {error.strerror}; give another folder"
            raise InputError(Fault(problem, origin=str(folder))) from None
        self.inherited = bool(files)
        for file in files:
            with contextlib.suppress(OSError):
                self._list(file)

    def __contains__(self, key: bytes) -> bool:
        return key in self._places

    def begin(self, work: bytes) -> None:
        """Announce each piece of work in turn. The same command makes the same ones, so another is noticed."""
        turn, self._turns = hashlib.sha256(b"turn %d" % self._turns).digest(), self._turns + 1
        if (earlier := self.read(turn)) == work:
            return
        if earlier is not None:
            self.say("The inputs have changed since the unfinished work in %s; what rests on them is done afresh.")
        elif turn in self:
            self.say("The unfinished work in %s is damaged, or is from another user or cache; it is done afresh.")
        with self._lock:
            self._unwritten.append((turn, work))

    def say(self, notice: str, *values: object) -> None:
        """Once. The folder is the first of its values."""
        if notice not in self._said:
            self._said.add(notice)
            notices.warning(notice, self.folder, *values)

    def read(self, key: bytes) -> bytes | None:
        with contextlib.suppress(KeyError, OSError, struct.error):
            file, offset = self._places[key]
            with file.open("rb") as stream:
                stream.seek(offset)
                _, seal, length = _HEAD.unpack(stream.read(_HEAD.size))
                data = stream.read(min(length, file.stat().st_size))
            if hmac.compare_digest(seal, _seal(key, data)):
                return data
        return None

    def write(self, key: bytes, data: bytes, *, replace: bool = False) -> None:
        """For the next start of the command. Work goes on without the journal if the disk does not take it."""
        record = _record(key, data)
        with self._lock:
            if self._stopped:
                return
            try:
                log = self._room_for(len(data))
                log.writelines(part for each in self._unwritten for part in _record(*each))
                log.writelines(() if replace else record)
                log.flush()
                self._unwritten.clear()
                if replace:
                    with (draft := self.folder / f"{secrets.token_hex(16)}.part").open("xb") as stream:
                        stream.writelines(record)
                    draft.replace(self.folder / f"{key.hex()}.kept")
            except OSError as error:
                self._stopped = True
                self.say("No more work can be kept in %s: %s. The work itself goes on.", error.strerror)

    def close(self, *, remove: bool) -> None:
        """The folder may be a user's, so only the journal's own files are removed."""
        with self._lock, contextlib.suppress(OSError):
            self._stopped = True
            if self._log:
                self._log.close()
        if remove and (self._log or self.inherited):
            with contextlib.suppress(OSError):
                for file in self._files():
                    file.unlink(missing_ok=True)
                self.folder.rmdir()

    def _files(self) -> list[Path]:
        """Logs come in the order in which they were begun."""
        found = sorted(self.folder.iterdir()) if self.folder.is_dir() else []
        return [file for file in found if _OWN.fullmatch(file.name) and file.is_file()]

    def _list(self, file: Path) -> None:
        if file.suffix == ".part":
            file.unlink()
            return
        offset, size = 0, file.stat().st_size
        with file.open("rb") as stream:
            while len(head := stream.read(_HEAD.size)) == _HEAD.size:
                key, _, length = _HEAD.unpack(head)
                if offset + _HEAD.size + length > size:
                    return
                self._places[key], offset = (file, offset), stream.seek(length, os.SEEK_CUR)

    def _room_for(self, size: int) -> IO[bytes]:
        if self._log is None:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._log = (self.folder / f"{time.time_ns():016x}{secrets.token_hex(8)}.log").open("xb")
        self._written += size
        if self._written > self._looked + _SPARE / 10:
            self._looked, taken = self._written, size + sum(file.stat().st_size for file in self._files())
            if shutil.disk_usage(self.folder).free < _SPARE + taken:
                raise OSError(0, "the disk is nearly full")
        return self._log


def pickled(value: object) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def _record(key: bytes, data: bytes) -> tuple[bytes, bytes]:
    return _HEAD.pack(key, _seal(key, data), len(data)), data


def _seal(key: bytes, data: bytes) -> bytes:
    seal = hmac.new(_secret(os.environ.get("EPIFRONT_CACHE")), key, "sha256")
    seal.update(data)
    return seal.digest()


@functools.cache
def _secret(cache: str | None) -> bytes:
    file = cache_folder("work") / f"seal-{os.getuid() if hasattr(os, 'getuid') else 0}"
    with contextlib.suppress(OSError):
        if len(secret := file.read_bytes()) == 32:
            return secret
    secret = secrets.token_bytes(32)
    with contextlib.suppress(OSError):
        with tempfile.NamedTemporaryFile(dir=file.parent, delete=False) as draft:  # which only its owner can read
            draft.write(secret)
        Path(draft.name).replace(file)
    return secret
