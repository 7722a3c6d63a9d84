"""One pass over each compiled function that uses fastpow, after Numba has typed it.

It keeps short-lived streams off the heap, makes parallel loops safe, and leaves a summary of the
function for the same pass over its callers. It runs before Numba makes loops parallel.
"""

from __future__ import annotations

import contextlib
from typing import Any

from numba.core import ir_utils
from numba.core.errors import TypingError
from numba.core.rewrites import Rewrite, register_rewrite

from fastpow._jit import internals
from fastpow._jit.errors import STALE
from fastpow._runtime.source import DIGEST as SOURCE_DIGEST

from . import escape, parallel, sharing, ufuncs
from .program import Program, expressions_in, own_types, uses_fastpow
from .summary import Summary


@register_rewrite("after-inference")
class _Pass(Rewrite):
    """Numba offers it each block in turn. It does the whole function at the first."""

    def __init__(self, state: Any) -> None:
        super().__init__(state)
        self._state, self._is_due = state, False
        with contextlib.suppress(Exception):  # other packages' functions must compile regardless
            expressions = expressions_in(state.func_ir.blocks.values())
            self._is_due = uses_fastpow(state, state.typemap, expressions)

    def match(self, function: Any, block: Any, typemap: Any, calltypes: Any) -> bool:
        self._block = block
        return self._is_due

    def apply(self) -> Any:
        self._is_due = False
        with internals.explaining_changes():
            _rewrite(self._state)
        return self._block


def _rewrite(state: Any) -> None:
    for kind in own_types(state.typemap.values()):
        if SOURCE_DIGEST not in kind.name:  # so its memory may be laid out in another way
            raise TypingError(f"this {kind} comes from a function that {STALE}")
    program = Program(state)
    parameters = program.parameters()
    streams = {name: var for var, name in parameters.items() if program.holds_stream(var)}
    summary = Summary(
        state.func_id.func_qualname,
        frozenset(name for name, var in streams.items() if escape.escapes(program, var)),
        {
            name: sharing.conditions(program, var, program.blocks, parameters)
            for name, var in streams.items()
        },
    )
    state.reload_init.insert(0, summary)
    ufuncs.pass_errors_on(state)
    if state.flags.auto_parallel.enabled:
        parallel.make_safe(program)
    escape.move_to_stack(program)
    state.func_ir._definitions = ir_utils.build_definitions(program.blocks)
