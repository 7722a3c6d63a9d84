"""What the kernels compile to, on this CPU and on others."""

import copy
import functools
import hashlib
import json
import math
import platform
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from llvmlite import ir
from llvmlite.binding import llvm_version_info

import fastpow as fp
from fastpow import vmath
from fastpow._cli.usual import arguments_of
from fastpow._functions.callables import Callback
from fastpow._generator.methods import METHODS
from fastpow._lanes import aes, cpu
from fastpow._lanes.lanes import emitting, lane_numbers
from fastpow._lanes.native import defining
from fastpow._lanes.presume import presumed, presuming
from tests.table import ALL, law

X86 = platform.machine() in ("x86_64", "AMD64")
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi2"}
AES_NI, VAES, AVX512F = (
    AVX2 | {"NUMBA_CPU_FEATURES": AVX2["NUMBA_CPU_FEATURES"] + more}
    for more in (",+aes", ",+aes,+vaes", ",+avx512f")
)
GENERIC = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
AES = r"aesenc\b" if X86 else r"aese\b"
if X86:
    REGISTER = "zmm" if cpu.register_lanes() == 8 else "ymm"
    MULTIPLY, ARITHMETIC = rf"vpmuludq.*{REGISTER}", rf"vfn?m(add|sub)\d+pd.*{REGISTER}"
    SCALAR = r"vfn?m(add|sub)\d+sd"
else:
    MULTIPLY, ARITHMETIC, SCALAR = r"umull.*\.2d", r"fml[as].*\.2d", r"fn?m(add|sub)\s+d\d"

has_vectors = pytest.mark.skipif(
    cpu.register_lanes() < 4 and platform.machine() not in ("aarch64", "arm64"),
    reason="needs AVX2 or NEON",
)


def count(pattern, assembly):
    return len(re.findall(pattern, assembly))


@has_vectors
@pytest.mark.parametrize(
    "name, polynomial_terms",
    [
        ("PowerLaw(2.5)", 14),
        ("Pareto(0.7, 3)", 14),
        ("Weibull(0.5, 3)", 21),
        ("Weibull(2).remaining([1, 2])", 28),
        ("Exponential(3)", 8),
        ("Laplace(1, 2)", 8),
        ("Uniform(0, 7)", 1),
        ("BrokenPowerLaw([0.3, 1.3], [1, 2, 3])", 14),
        ("from_pdf", 7),
        ("from_table", 1),
        ("Zipf", 14),
        ("Rejection box", 1),
    ],
)
def test_hot_kernels_are_vectorised(name, polynomial_terms):
    assembly = law(name)._fill_plan(law(name)._family.dtypes[0])[0].assembly()
    assert count(MULTIPLY, assembly) >= 18 * 4  # Philox, on eight registers of words
    assert count(AES, assembly) >= (6 * 8 if aes.blocks_per_instruction() else 0)
    assert count(ARITHMETIC, assembly) >= 4 * polynomial_terms
    assert count(SCALAR, assembly) < count(ARITHMETIC, assembly) / 2
    assert not re.search(r"\b(exp2?|log2?|pow|fma)\b", assembly)


@has_vectors
@pytest.mark.parametrize(
    "pdf",
    [
        lambda x: x**3 / vmath.expm1(2 * x),
        lambda x: vmath.exp(-(vmath.log(x) ** 2)),
        lambda x: vmath.pow(x, 2.5),
        lambda x: vmath.log1p(x),
        lambda x: x**3 / np.expm1(2 * x),  # these two get vmath without asking
        lambda x: math.exp(-x * x) / math.pi,
        pytest.param(
            lambda x: vmath.pow(x, 2.5) * vmath.log1p(x) / (1 + x),
            marks=pytest.mark.skipif(
                llvm_version_info < (20,), reason="a limit in docs/densities.md"
            ),
        ),
    ],
)
def test_a_pdf_written_with_vmath_is_vectorised(pdf):
    code = Callback("pdf", pdf)._code
    assert re.search(r"llvm\.fma\.v\d+f64", code.inspect_llvm())


@functools.cache
def digests(group):
    """Of the draws of every law in the table, or of every method, by each kind of kernel."""
    found = {}
    for name in ALL if group == "laws" else ():
        streams = fp.Stream(1), fp.Stream(1, generator="ars")
        shape = (3000, *law(name)._shape) if law(name)._shape else 6000
        found[name] = [law(name).sample(shape, rng=stream) for stream in streams]
    for name in METHODS if group == "methods" else ():
        method, arguments = getattr(fp.default_rng(1), name), copy.deepcopy(arguments_of(name))
        found[name] = [method(*arguments), *arguments]
        if "size=" in METHODS[name].signature:
            found[name].append(method(*arguments, size=6000))
    x = fp.Pareto(2).sample(99, rng=1)
    found["float32"] = [fp.Pareto(2).sample(99, rng=1, dtype="f4")]
    found["vmath"] = [vmath.pow(x, x), vmath.expm1(x), vmath.log(x)]
    return {
        name: hashlib.sha256(repr([np.asarray(x).tolist() for x in parts]).encode()).hexdigest()
        for name, parts in found.items()
    }


@pytest.mark.skipif(not X86, reason="names x86 processors")
@pytest.mark.parametrize("group", ["laws", "methods"])
@pytest.mark.parametrize("target", ["generic", "AVX2"])
def test_other_processors_give_the_same_bits(python, target, group):
    if target == "AVX2" and cpu.register_lanes() < 8:
        pytest.skip("this CPU has no wider vectors")
    code = f"""
    import json, sys
    sys.path.append({str(Path(__file__).parents[2])!r})
    from tests.lanes.test_machine_code import digests
    print(json.dumps(digests({group!r})))
    """
    variables = GENERIC if target == "generic" else VAES if cpu.has("vaes") else AVX2
    assert json.loads(python(code, **variables)) == digests(group)


@pytest.mark.parametrize(
    "target, needs", [(AES_NI, "aes"), (AVX512F, "avx512f")], ids=["AES-NI", "no DQ"]
)
def test_processors_in_between(python, target, needs):
    if not cpu.has("avx2", needs):
        pytest.skip("this CPU cannot run that code")
    draws = "fp.Pareto(2).sample(999, rng=fp.Stream(1, generator='ars')).tolist()"
    assert python(f"print({draws})", **target) == str(eval(draws))


@pytest.mark.skipif(not X86, reason="names x86 processors")
@pytest.mark.parametrize("target, intrinsics", [(AVX2, "{'avx2'}"), (GENERIC, "set()")])
def test_every_x86_intrinsic_has_a_portable_twin(python, target, intrinsics):
    """The generic target takes the route of all other processors. AVX2 stays vectorised."""
    code = r"""
    import re
    text = ""
    for law in (fp.Weibull(2), fp.Zipf(2), fp.BrokenPowerLaw([2], [1, 2])):
        kernel = law._family.plain_kernel
        assembly, text = kernel.assembly(), text + str(kernel.module("shown"))
        print(len(re.findall("vfmadd...pd.*ymm", assembly)) > 50, "zmm" in assembly)
    print(set(re.findall(r"llvm\.x86\.(\w+)", text)))
    """
    if target is AVX2 and cpu.register_lanes() < 4:
        pytest.skip("this CPU cannot run AVX2")
    assert python(code, **target).split() == [str(target is AVX2), "False"] * 3 + [intrinsics]


def test_a_presumption_does_not_reach_what_another_thread_writes():
    def condition_is_dropped():
        with emitting(ir.IRBuilder(function.append_basic_block())):
            return presumed(lane_numbers(4) > 1).known is not None

    module, signature = ir.Module(), ir.FunctionType(ir.VoidType(), [])
    with defining(module, "probe", signature) as function, ThreadPoolExecutor(1) as pool:
        found, _ = presuming(
            lambda: (condition_is_dropped(), pool.submit(condition_is_dropped).result()), 4
        )
    assert found == (True, False)
