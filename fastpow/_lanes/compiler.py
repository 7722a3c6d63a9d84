"""Turn a kernel's LLVM code into machine code."""

from __future__ import annotations

import functools
from typing import Any

from llvmlite import ir

from fastpow._runtime.target import llvm, machine, target

_LEVEL = 2

_machine = functools.cache(machine)


class KernelModule(ir.Module):
    """A module that we compile. Formulas are also written into modules that Numba compiles."""


def _optimised(module: KernelModule) -> Any:
    module.triple, module.data_layout = target().triple, str(_machine().target_data)
    code = llvm().parse_assembly(str(module), llvm().create_context())
    code.verify()
    if llvm().llvm_version_info < (16,):
        passes, options = llvm().ModulePassManager(), llvm().PassManagerBuilder()
        options.opt_level, options.loop_vectorize, options.inlining_threshold = _LEVEL, True, 275
        _machine().add_analysis_passes(passes)
        options.populate(passes)
        passes.run(code)
    else:
        options = llvm().create_pipeline_tuning_options(speed_level=_LEVEL)
        options.loop_vectorization, options.slp_vectorization = True, False
        builder = llvm().create_pass_builder(_machine(), options)
        builder.getModulePassManager().run(code, builder)
    return code


def object_file(module: KernelModule) -> bytes:
    return _machine().emit_object(_optimised(module))


def assembly(module: KernelModule) -> str:
    return _machine().emit_assembly(_optimised(module))
