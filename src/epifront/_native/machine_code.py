"""From a module of LLVM's to a function for this processor, by way of the cache on disk."""

from __future__ import annotations

import contextlib
import functools
import hashlib
from collections.abc import Callable, Hashable
from typing import Any

import llvmlite
import numba
from llvmlite import binding, ir
from numba.core.compiler_lock import global_compiler_lock

from epifront._files import cache_folder, whole
from epifront._native.kernel import fingerprint

_SEAL = hashlib.sha256().digest_size


@functools.cache
def address_of(described: Hashable, write: Callable[[Any, str], ir.Module]) -> int:
    """``write`` makes the module from the description, with a function of the name that it is given."""
    identity = repr((described, fingerprint(), llvmlite.__version__, _processor()))
    name = "pointwise_" + hashlib.sha256(identity.encode()).hexdigest()[:24]
    path, content = cache_folder("kernels") / f"{name}.o", b""
    with contextlib.suppress(OSError):
        content = path.read_bytes()
    with global_compiler_lock:  # LLVM serves one thread at a time
        if hashlib.sha256(code := content[_SEAL:]).digest() != content[:_SEAL]:
            code = _machine().emit_object(optimised(write(described, name)))
            with contextlib.suppress(OSError), whole(path) as draft:
                draft.write_bytes(hashlib.sha256(code).digest() + code)
        _engine().add_object_file(binding.ObjectFileRef.from_data(code))
        _engine().finalize_object()
        return int(_engine().get_function_address(name))


def optimised(module: ir.Module) -> binding.ModuleRef:
    module.triple, module.data_layout = binding.get_process_triple(), str(_machine().target_data)
    parsed, options = binding.parse_assembly(str(module)), binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    passes = binding.create_pass_builder(_machine(), options)
    passes.getModulePassManager().run(parsed, passes)
    return parsed


@functools.cache
def _processor() -> tuple[str, str]:
    """As Numba chooses it."""
    from numba.core.codegen import get_host_cpu_features

    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    return name or binding.get_host_cpu_name(), get_host_cpu_features() if features is None else features


def _new_machine() -> binding.TargetMachine:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    (name, features), target = _processor(), binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(name, features, opt=2, codemodel="jitdefault", jit=True)


_machine = functools.cache(_new_machine)


@functools.cache
def _engine() -> binding.ExecutionEngine:
    """It owns its machine."""
    return binding.create_mcjit_compiler(binding.parse_assembly(""), _new_machine())
