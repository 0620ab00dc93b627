"""One policy for compiled code, and its cache on disk.

A kernel is a function ``f(part, *arguments)`` that does one part of a job. It takes contiguous arrays, tuples of
them, floats and integers, allocates nothing and raises nothing. For each set of argument types a small module is
written to the cache, named by its content, with a C entry point that Numba compiles once.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import importlib.util
import inspect
import itertools
import struct
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from epifront._files import cache_folder, scratch_folder, whole

OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}

_ENTRY = """\
# {depends}
import numba
from numba import float64, int32, int64, uint64
from epifront._native.kernel import OPTIONS, inlined
from epifront._native.pointers import array_at, real
{source}

@numba.cfunc("void(int64, CPointer(int64))", cache=True, **OPTIONS)
def entry(part, words):
    body(part, {arguments})
"""
_LOADING = threading.Lock()


def called(function: Callable[..., Any], *, inline: bool = False) -> Any:
    """Compile a function that only kernels of the same folder call."""
    import numba

    options: Any = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": inline}
    return numba.njit(function, **options)


def inlined(function: Callable[..., Any]) -> Any:
    return called(function, inline=True)


@dataclass(frozen=True)
class Kernel:
    """``source`` defines ``body``; a change in the folder of ``file`` recompiles it."""

    source: str = ""
    file: str | None = None
    function: Callable[..., None] | None = None

    def over(self, parts: int, *arguments: Any, keep: object = None, reach: int | None = None) -> Call:
        """``keep`` holds the arrays that are passed by address.

        With a ``reach``, a part writes only its own sites, and reads only those within that many parts.
        """
        return Call(self, parts, arguments, keep, reach)

    def address(self, arguments: tuple) -> int:
        """Of its C entry point for arguments like these."""
        position = itertools.count()
        return _entry(self, ", ".join(_unpack(argument, position) for argument in arguments)).address


def kernel(function: Callable[..., None]) -> Kernel:
    source = f"from {function.__module__} import {function.__name__} as kernel\nbody = inlined(kernel.function)"
    return Kernel(source, inspect.getfile(function), function)


@dataclass(frozen=True, eq=False)
class Call:
    """A kernel with its arguments, which it keeps alive. Numbers are fixed; arrays are read when it runs."""

    kernel: Kernel
    parts: int
    arguments: tuple[Any, ...]
    keep: object
    reach: int | None

    @functools.cached_property
    def words(self) -> np.ndarray:
        return np.array([word for argument in self.arguments for word in _pack(argument)] or [0], dtype=np.int64)

    @functools.cached_property
    def address(self) -> int:
        return self.kernel.address(self.arguments)


def _pack(argument: Any) -> list[int]:
    if isinstance(argument, tuple):
        return [word for item in argument for word in _pack(item)]
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise TypeError("a kernel takes contiguous arrays")
        return [argument.ctypes.data, *argument.shape]
    return [struct.unpack("q", struct.pack("d", argument))[0] if isinstance(argument, float) else int(argument)]


def _unpack(argument: Any, position: Iterator[int]) -> str:
    if isinstance(argument, tuple):
        return "(" + "".join(_unpack(item, position) + ", " for item in argument) + ")"
    word = f"words[{next(position)}]"
    if isinstance(argument, np.ndarray):
        shape = "".join(f"words[{next(position)}], " for _ in argument.shape)
        return f"array_at({word}, ({shape}), {argument.dtype.name})"
    return f"real({word})" if isinstance(argument, float) else word


@functools.cache
def _entry(kernel: Kernel, arguments: str) -> Any:
    return compiled(_ENTRY.format(depends=fingerprint(kernel.file), source=kernel.source, arguments=arguments))


@functools.cache
def fingerprint(file: str | None = None) -> str:
    files = [path for each in filter(None, (__file__, file)) for path in sorted(Path(each).parent.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def compiled(source: str) -> Any:
    """The ``entry`` of a module with this source, from the cache if it is there."""
    name = "kernel_" + hashlib.sha256(source.encode()).hexdigest()[:24]
    with _LOADING:
        folder = cache_folder("kernels") / name
        try:
            folder.mkdir(exist_ok=True)
            if not all(_seal(file).exists() for file in folder.glob("__pycache__/*.nb?")):
                _discard(folder)  # Numba would run damaged machine code as it finds it
            entry = _load(folder / f"{name}.py", source)
        except Exception:  # a damaged or full cache fails in many ways; a fault in the source fails again here
            _discard(folder)
            return _load(scratch_folder() / f"{name}.py", source)
        with contextlib.suppress(OSError):
            for file in folder.glob("__pycache__/*.nb?"):
                _seal(file).touch()
        return entry


def _seal(file: Path) -> Path:
    return file.with_name(hashlib.sha256(file.read_bytes()).hexdigest()[:24] + ".whole")


def _discard(folder: Path) -> None:
    for file in folder.glob("__pycache__/*.nb?"):
        with contextlib.suppress(OSError):
            file.unlink()


def _load(path: Path, source: str) -> Any:
    if not path.is_file() or path.read_bytes() != source.encode():
        with whole(path) as draft:
            draft.write_bytes(source.encode())
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec is not None
    module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
    exec(compile(source, path, "exec"), module.__dict__)
    return module.entry
