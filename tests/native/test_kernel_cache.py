"""The cache of kernels saves compiling, and no state of it stops a run."""

import functools
import math
import os
import shutil
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
from numerics.scenarios import PLANE, epidemic, run

from epifront._native import kernel, machine_code, pointwise
from epifront._native.program import Program

SCRIPT = """
import ctypes
import numpy as np
from epifront._native.kernel import Kernel

numbers = np.zeros(1)
call = Kernel("@inlined\\ndef body(part, numbers): numbers[part] = 42").over(1, numbers)
ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p)(call.address)(0, call.words.ctypes.data)
print(numbers[0])
"""


def start(cache):
    settings = os.environ | {"EPIFRONT_CACHE": str(cache)}
    return subprocess.Popen([sys.executable, "-c", SCRIPT], env=settings, stdout=subprocess.PIPE, text=True)


def works(process):
    with process:
        return process.communicate(timeout=120)[0].strip() == "42.0" and process.returncode == 0


def stamps(cache):
    return {path: path.stat().st_mtime_ns for path in cache.rglob("*") if path.suffix in (".py", ".nbi", ".nbc")}


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """By two processes at once."""
    cache = tmp_path_factory.mktemp("cache")
    assert all([works(process) for process in [start(cache), start(cache)]])  # noqa: C419 (both must be waited for)
    return cache


@pytest.fixture
def cache(filled, tmp_path):
    return shutil.copytree(filled, tmp_path / "cache")


def test_what_two_processes_wrote_at_once_serves_a_third(filled):
    before = stamps(filled)
    assert any(path.suffix == ".nbc" for path in before)
    assert works(start(filled))
    assert stamps(filled) == before


@pytest.mark.parametrize("suffix", [".py", ".nbi", ".nbc"])
def test_a_truncated_file_is_survived(cache, suffix):
    (path,) = cache.rglob("*" + suffix)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert works(start(cache))


def test_machine_code_that_was_overwritten_is_not_run(cache):
    (path,) = cache.rglob("*.nbc")
    content = bytearray(path.read_bytes())
    first = max(content.find(b"\x7fELF"), 0) + 16
    content[first : first + 512] = bytes(512)
    path.write_bytes(content)
    assert works(start(cache))


def test_a_read_only_cache_is_left_alone(cache):
    paths, before = [cache, *cache.rglob("*")], stamps(cache)
    for path in paths:
        path.chmod(0o555)
    try:
        assert works(start(cache))
        assert stamps(cache) == before
    finally:
        for path in paths:
            path.chmod(0o755)


def test_a_cache_that_cannot_be_made_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert works(start(tmp_path / "file" / "cache"))


def known_already(address_of, *described):
    before = address_of.cache_info().misses
    address = address_of(*described)
    assert address_of.cache_info().misses == before
    return address


def test_a_damaged_kernel_of_a_model_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIFRONT_CACHE", str(tmp_path))
    steps = (pointwise.Step(pointwise.CONSTANT, False, (1,)), pointwise.Step("erf", True, (0,)))
    described = pointwise.Pointwise(steps=steps, highest=(1,))
    folded = np.zeros((1, 1))
    call = described.over(1, 3, np.zeros(0, np.int64), folded)
    with monkeypatch.context() as patch:
        patch.setattr(machine_code, "_engine", mock.MagicMock())
        machine_code.address_of.__wrapped__(described, pointwise._module)
    (path,) = tmp_path.rglob("*.o")
    whole = path.read_bytes()
    path.write_bytes(whole[:-100] + bytes(100))
    Program([(call,)]).run()
    assert (folded.item(), path.read_bytes()) == (math.erf(1), whole)


def test_new_numbers_compile_nothing(monkeypatch):
    def scenario(space, number):
        flows = {"infection": f"S -> I: {number} * contact(I)^{number}", "recovery": "I -> S: g"}
        return epidemic(space, model={"flows": flows}, parameters={"g": number}, movement={"diffusion": number / 10})

    run(scenario(PLANE, 1.3), method="adi")
    monkeypatch.setattr(kernel, "compiled", lambda source: pytest.fail(f"compiled anew:\n{source}"))
    monkeypatch.setattr(pointwise, "address_of", functools.partial(known_already, pointwise.address_of))
    for number in (0, 1, 2, 0.7):
        other = scenario(PLANE | {"cells": [40, 33]}, number)
        assert run(other, method="adi", tolerance=1e-4)["total"].min() >= 0
