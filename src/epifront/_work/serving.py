"""What a worker does, be it a process on this machine or a thread of Dask's."""

from __future__ import annotations

import importlib
import os
import pickle
import queue
import sys
import threading
import time
import traceback
import warnings
from typing import IO, Any, NamedTuple

from epifront._faults import InputError, ResultWarning
from epifront._work.content import code
from epifront._work.jobs import Failure, Job, Shelf, attempt
from epifront._work.parcel import Unpacked, pack_for_home

_here = threading.local()


class Packed(NamedTuple):
    """A result or a ``Failure``, pickled."""

    data: bytes
    failed: bool


class Reply(NamedTuple):
    outcomes: list[Any]
    seconds: float
    unmade: Packed | None = None
    """The failure to make the job."""


def serve(key: bytes, recipe: bytes, items: bytes) -> bytes:
    """A pickled ``Reply``. The recipe is not looked at if this thread has its job already."""
    homes: dict[str, str] = {}

    def make() -> tuple[Job, Unpacked]:
        homes.update((unpacked := Unpacked(recipe)).homes)
        return unpacked.value.make(), unpacked

    try:
        job, arguments = vars(_here).setdefault("shelf", Shelf()).get(key, make)
        given = Unpacked(items)
    except Exception as error:
        return pickle.dumps(Reply([], 0.0, _packed(Failure.of(error), homes)))
    homes, began = arguments.homes | given.homes, time.perf_counter()
    outcomes = [_packed(attempt(job, item), homes) for item in given.value]
    return pickle.dumps(Reply(outcomes, time.perf_counter() - began))


def _packed(outcome: Any, homes: dict[str, str]) -> Packed:
    if not isinstance(outcome, Failure):
        try:
            return Packed(pack_for_home(outcome, homes), failed=False)
        except Exception as error:
            outcome = Failure.of(error)
    if not isinstance(outcome.error, InputError):
        outcome.error.add_note("On the worker:\n" + "".join(traceback.format_tb(outcome.error.__traceback__)))
    try:
        pickle.loads(data := pack_for_home(outcome, homes))
    except Exception:  # not every error can be pickled
        data = pack_for_home(Failure(outcome.message, RuntimeError(outcome.message)), homes)
    return Packed(data, failed=True)


def send(stream: IO[bytes], value: Any) -> None:
    pickle.dump(value, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def main() -> None:
    """A worker process. It ends the moment that its input does, and so never outlives the one that started it."""
    asked, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: queue.SimpleQueue[tuple[bytes, bytes, bytes]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(asked))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    warnings.simplefilter("ignore", ResultWarning)  # results carry them
    try:
        importlib.import_module(sys.argv[1])
        send(replies, code())
        while True:
            send(replies, serve(*requests.get()))
    finally:
        os._exit(1)
