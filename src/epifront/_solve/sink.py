"""Takes a run's outputs: totals stay in memory, and fields go to a file a few at a time when there are many."""

from __future__ import annotations

import math
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from epifront._faults import Fault, InputError
from epifront._files import Hdf5File
from epifront._graph.evaluation import evaluate
from epifront._solve.effective import Effective
from epifront._solve.snapshot import Snapshot, restore, snapshot
from epifront._system.system import System

IN_MEMORY = 256e6
"""Bytes of fields that a result may hold in memory. A larger one is in a file, in single precision."""

_BUFFER, _CHUNK = 16e6, 200_000  # bytes of fields that need no file, and in one chunk of it

Chunk = tuple[str, int, bytes]
"""Some frames of a field as they lie in the file: its name, the first output, and the compressed values."""


def field_names(system: System) -> list[str]:
    return [*system.kept.fields, *(f"new_{name}" for name in system.kept.flows)]


def position_names(system: System) -> list[str]:
    return [f"position_{axis}" for axis in system.walk.space.axes] if system.walk and system.kept.fields else []


def field_attributes(system: System, name: str) -> dict[str, str]:
    kind = system.space.kind
    state = {"grid": "density", "map": "people per km²", "people": "probability"}.get(kind, "people")
    if name in system.kept.fields:
        found = {"long_name": f"{name}, as {state}", **({"units": "km-2"} if kind == "map" else {})}
    elif name in position_names(system):
        found = {"long_name": f"each person's {name[-1]}"}
    elif name == "in_force":
        found = {"long_name": "where each measure is in force"}
    else:
        found = {"long_name": f"{name[4:]} since the last output, in people"}
    return found | ({"grid_mapping": "crs"} if kind == "map" else {})


def field_bytes(system: System) -> float:
    in_force = len(system.switches) / 8 * bool(system.space.shape)
    return (
        8.0
        * len(system.times)
        * math.prod(system.space.shape)
        * (len(field_names(system)) + len(position_names(system)) + in_force)
    )


class Totals:
    def __init__(self, system: System) -> None:
        self._system, self.count = system, 0
        self.total = np.zeros((len(system.times), len(system.disease.compartments)))
        self.cumulative = np.zeros((len(system.times), len(system.equations.flows)))
        self.group_total = np.zeros((len(system.times), len(system.space.groups), len(system.disease.compartments)))
        self.effective: Effective | None = None
        self.numbers = np.full(len(system.times), np.nan)
        """The effective reproduction numbers, if those are asked for."""
        self._firsts = [rows.start for rows in system.disease.rows.values()]

    def __call__(self, state: np.ndarray, passed: np.ndarray) -> None:
        system = self._system
        self.total[self.count] = np.add.reduceat(system.space.people(state[: system.disease.row_count]), self._firsts)
        self.cumulative[self.count] = passed
        if (space := system.space).groups:
            by_group = space.alone.people(state[: system.disease.row_count].reshape(-1, space.layers, space.locations))
            self.group_total[self.count] = np.add.reduceat(by_group, self._firsts).T
        if self.effective and self.count % self.effective.every == 0:
            self.numbers[self.count] = self.effective(system.times[self.count], state)
        self.count += 1

    def snapshot(self) -> Snapshot:
        return snapshot(self)

    def restore(self, saved: Snapshot) -> None:
        restore(self, saved)

    def new_chunks(self) -> Iterator[Chunk]:
        """What has gone to a file since the last call, which a snapshot lacks."""
        return iter(())

    def restore_chunk(self, chunk: Chunk) -> None:
        raise NotImplementedError


class Fields(Totals):
    """``arrays`` holds the fields in the end, unless they went to the file at ``path``."""

    def __init__(self, system: System, path: Path | None) -> None:
        super().__init__(system)
        space, size, outputs = system.space, field_bytes(system), len(system.times)
        self.path = path if size > _BUFFER else None
        self._held = int(np.clip(_CHUNK // (8 * math.prod(space.shape)), 1, outputs)) if self.path else outputs
        kind = np.float32 if self.path and size > IN_MEMORY else np.float64
        self.arrays = {name: np.full((self._held, *space.shape), np.nan, kind) for name in field_names(system)}
        self.dimensions = dict.fromkeys(self.arrays, ("time", *space.dimensions))
        for name in position_names(system):
            self.arrays[name], self.dimensions[name] = np.zeros((self._held, space.locations), kind), ("time", "person")
        if system.switches and space.shape:
            self.arrays["in_force"] = np.zeros((self._held, len(system.switches), *space.shape), np.int8)
            self.dimensions["in_force"] = ("time", "intervention", *space.dimensions)
        self._counted = {name: np.zeros(space.sites) for name in system.kept.flows}
        self._file: Any = None
        self._disk: Any = None
        self._flushed, self._handed_over = 0, 0
        if self.path:
            _check_disk(self.path, size / 2 * space.sites / math.prod(space.shape))

    def __call__(self, state: np.ndarray, passed: np.ndarray) -> None:
        system, space, slot = self._system, self._system.space, self.count % self._held
        for name in system.kept.fields:
            rows = system.disease.rows[name]
            self.arrays[name][slot] = space.unpack(state[rows.start : rows.stop].sum(axis=0))
        for name, before in self._counted.items():
            counted = state[system.counters[name]]
            self._counted[name] = now = counted.copy() if system.disease.signed else np.maximum(counted, before)
            self.arrays[f"new_{name}"][slot] = space.unpack((now - before) * space.volume.value)
        for name, axis in zip(position_names(system), system.walk.space.here() if system.walk else (), strict=False):
            self.arrays[name][slot] = axis
        for index, switch in enumerate(system.switches if "in_force" in self.arrays else ()):
            self.arrays["in_force"][slot, index] = space.unpack(
                evaluate(switch.measure.active) * np.ones(space.sites), 0
            )
        super().__call__(state, passed)
        if self.path and (slot + 1 == self._held or self.count == len(system.times)):
            self._flush(self.count - slot - 1)

    def snapshot(self) -> Snapshot:
        waiting = {name: array[: self.count - self._flushed] for name, array in self.arrays.items()}
        return {"own": snapshot(self, without=("arrays", "_file", "_disk")), "waiting": waiting}

    def restore(self, saved: Snapshot) -> None:
        restore(self, saved["own"])
        for name, frames in saved["waiting"].items():
            self.arrays[name][: len(frames)] = frames

    def new_chunks(self) -> Iterator[Chunk]:
        """They are copied because a kill can leave the file itself unreadable."""
        first, self._handed_over = self._handed_over, self._flushed
        if first < self._flushed:
            self._file.flush()
            self._disk.check()
            for name in self.arrays:
                field, frames = self._file[name], self._file[name].chunks[0]
                for output in range(first - first % frames, self._flushed, frames):
                    yield name, output, field.id.read_direct_chunk((output, *[0] * (field.ndim - 1)))[1]

    def restore_chunk(self, chunk: Chunk) -> None:
        name, output, data = chunk
        if self._file is None:
            self._open()
        self._file[name].id.write_direct_chunk((output, *[0] * (self._file[name].ndim - 1)), data)

    def close(self) -> None:
        if self._file is not None:
            with self._disk:
                self._file.close()

    def _flush(self, first: int) -> None:
        """Shuffled and deflated as HDF5 would, but several times as fast."""
        from isal import isal_zlib

        for name, array in self.arrays.items():
            planes = np.ascontiguousarray(array.reshape(-1, 1).view(np.uint8).T)
            self.restore_chunk((name, first, isal_zlib.compress(planes, 1)))
        self._disk.check()
        self._flushed = self.count

    def _open(self) -> None:
        import h5netcdf
        import h5py

        assert self.path
        with Hdf5File(self.path) as disk, h5netcdf.File(disk, "w") as file:
            self._lay_out(file)
        self._disk = Hdf5File(self.path, append=True)
        self._file = h5py.File(self._disk, "r+")

    def _lay_out(self, file: Any) -> None:
        for name, array in self.arrays.items():
            shape = (len(self._system.times), *array.shape[1:])
            file.dimensions.update(
                {d: n for d, n in zip(self.dimensions[name], shape, strict=True) if d not in file.dimensions}
            )
            packing = {"chunks": array.shape, "compression": "gzip", "compression_opts": 1, "shuffle": True}
            missing = np.nan if array.dtype.kind == "f" else None
            variable = file.create_variable(name, self.dimensions[name], array.dtype, fillvalue=missing, **packing)
            variable.attrs.update(field_attributes(self._system, name))


def _check_disk(path: Path, size: float) -> None:
    if size > (free := shutil.disk_usage(path.parent).free):
        problem = f"the fields would take {size / 1e9:,.1f} GB of disk, and {free / 1e9:,.1f} GB are free"
        raise InputError(
            Fault(f"{problem}; give a longer time between outputs, or fewer fields under [output]", ("time", "every"))
        )
