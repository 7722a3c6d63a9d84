"""A Numba pipeline whose integer arithmetic raises wherever it would differ from Python's.

Numba's integers wrap at 64 bits, and it makes `2**-n` zero. The checks cost nothing where the
operands are floats or constants.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import intrinsic, register_jitable

_LIMIT = 9.2e18  # below 2**63 by more than rounding


@register_jitable(forceinline=True)
def _require_fit(size: float) -> None:
    if not abs(size) < _LIMIT:
        raise OverflowError


def _check(test: Callable[[float, float], None]) -> Any:
    """A function for compiled code that applies the test to two integers, and ignores the rest."""

    @intrinsic
    def check(_, left, right):  # type: ignore[no-untyped-def]
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            if all(isinstance(kind, (types.Integer, types.Boolean)) for kind in signature.args):
                pairs = zip(values, signature.args)
                floats = [context.cast(builder, *pair, types.float64) for pair in pairs]
                context.compile_internal(builder, test, types.none(*[types.float64] * 2), floats)
            return context.get_dummy_value()

        return types.none(left, right), lower

    return check


_CHECKS = {
    operator.add: _check(lambda a, b: _require_fit(a + b)),
    operator.sub: _check(lambda a, b: _require_fit(a - b)),
    operator.mul: _check(lambda a, b: _require_fit(a * b)),
    operator.lshift: _check(lambda a, b: _require_fit(a * 2.0**b if b >= 0 else _LIMIT)),
    operator.pow: _check(lambda a, b: _require_fit(a**b if b >= 0 or abs(a) == 1 else _LIMIT)),
}


def _check_before(statement: Any, scope: Any) -> list[Any]:
    value, place = getattr(statement, "value", None), statement.loc
    if not (isinstance(value, ir.Expr) and value.op in ("binop", "inplace_binop")):
        return []
    check = _CHECKS.get(value.fn if value.op == "binop" else value.immutable_fn)
    if check is None:
        return []
    function, result = (scope.redefine("$check", place) for _ in range(2))
    return [
        ir.Assign(ir.Global("check", check, place), function, place),
        ir.Assign(ir.Expr.call(function, [value.lhs, value.rhs], (), place), result, place),
    ]


@register_pass(mutates_CFG=False, analysis_only=False)
class _CheckIntegers(FunctionPass):
    _name = "fastpow_check_integers"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            block.body = [x for old in block.body for x in (*_check_before(old, block.scope), old)]
        return True


class ExactIntegers(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_CheckIntegers, InlineClosureLikes)
        passes.finalize()
        return [passes]
