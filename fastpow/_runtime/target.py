"""The processor that kernels are compiled for. Numba's environment variables can name another."""

from __future__ import annotations

import contextlib
import functools
import os
from typing import Any, NamedTuple

from .exclusive import exclusively


class Target(NamedTuple):
    triple: str
    cpu: str
    features: str  # as in "+avx2,-avx512f"


@functools.cache
def llvm() -> Any:
    """`llvmlite.binding`, ready for use. Its import is most of the cost of a first draw."""
    from llvmlite import binding

    if binding.llvm_version_info < (16,):
        binding.initialize()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


def _host_features() -> str:
    with contextlib.suppress(RuntimeError):  # LLVM cannot list them on every system
        features = llvm().get_host_cpu_features()
        if os.environ.get("NUMBA_ENABLE_AVX") == "0":
            features.update({name: False for name in features if name.startswith("avx")})
        return features.flatten()
    return ""


def _find() -> Target:
    cpu, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if str(cpu).lower() == "generic" else _host_features()
    return Target(llvm().get_process_triple(), cpu or llvm().get_host_cpu_name(), features)


@functools.cache
def target() -> Target:
    return exclusively(_find)


def machine() -> Any:
    """A new LLVM target machine, which makes code that can be loaded at any address."""
    triple, cpu, features = target()
    kind = llvm().Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(kind.name[:3], "default")
    return kind.create_target_machine(
        cpu, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )
