"""The declaration of a method, and the Python function that is written from it.

A declaration only names its code. A body is imported at the first call, and a family only when a
kernel must be compiled, so a call that finds its kernel in the cache imports no law.
"""

from __future__ import annotations

import copy
import functools
import importlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastpow._core.rules import Condition, Rule

from . import calls

METHODS: dict[str, Method] = {}

_FUNCTION = """\
def {name}(self, {signature}):{quick}
    _body = _method.body
    _x = _body(self, {arguments})
    if _x is NotImplemented:
        return _method.leave_to(partial(_fallback, self, {forwarded}), {arguments})
    return _x
"""
# A short call with plain numbers is one call of a kernel, which declines anything else.
_QUICK = """
    try:
        if {size} is None and {out} is None:
            _x = {kernels}.number.run((self._state, {inputs}))
            if _x is not None:
                return _x
        else:
            kernels = {kernels}
            _x = empty({size}, kernels.dtype) if {out} is None else {out}
            if {out} is None or (
                type(_x) is ndarray and _x.dtype is kernels.dtype and _x.flags.carray
                and ({size} is None or _x.shape in (({size},), {size}))
            ):
                if kernels.array.run((self._state, {inputs}, _x, ALL, 0)) < 0.0:
                    return _x
    except (TypeError, ValueError):
        pass
    _x = None"""
_NAMES = {name: getattr(np, name) for name in ("empty", "ndarray", "float64", "int64")}


def _imported(path: str) -> Any:
    """What "module:name" stands for. A module outside this folder starts with "fastpow"."""
    module, name = path.split(":")
    return getattr(
        importlib.import_module(module if "." in module else f".{module}", __package__), name
    )


def _defaults(signature: str) -> dict[str, str]:
    """The text of each argument's default, in order."""
    return dict(x.partition("=")[::2] for x in signature.split(", ") if x != "*")


class Method:
    """A method of NumPy's `Generator` that is ours. `signature` is NumPy's, without `self`.

    `body` names a function of the generator and all the arguments. It gives `NotImplemented`,
    before it has drawn, to leave the call to NumPy. It may use only the generator's `_stream` and
    `_state`, which any class with these methods must have.

    A call that fails must not move the stream. If NumPy's code may draw before it finds an
    argument bad, `rehearse` has it try the call on a spare generator first.
    """

    def __init__(self, name: str, signature: str, body: str, rehearse: bool = False) -> None:
        self.name, self.signature, self._body, self._rehearse = name, signature, body, rehearse
        METHODS[name] = self

    @functools.cached_property
    def body(self) -> Callable[..., Any]:
        return _imported(self._body)

    def leave_to(self, fallback: functools.partial[Any], *arguments: Any) -> Any:
        if self._rehearse:
            rng, *given = fallback.args
            spare = np.random.PCG64(0)
            kind = (
                np.random.Generator
                if isinstance(rng, np.random.Generator)
                else np.random.RandomState
            )
            fallback.func(kind(spare), *given, **fallback.keywords)
        return fallback()

    def _code(self, values: dict[str, str]) -> tuple[str, str, dict[str, Any]]:
        """The text of any quick attempt and of the body's arguments, and the names they use."""
        return "", ", ".join(values.values()), {}

    def function(
        self, fallback: Any, signature: str | None = None, **given: str
    ) -> Callable[..., Any]:
        """This method, with the name and the doc of `fallback`, which gets the calls it declines.

        With another signature, an argument of ours is what `given` says, as an expression; or else
        the argument of that name; or else our default.
        """
        signature = self.signature if signature is None else signature
        own = _defaults(signature)
        values = {
            x: given.get(x, x if x in own else y) for x, y in _defaults(self.signature).items()
        }
        quick, arguments, names = self._code(values)
        by_name = _defaults(signature.partition("*, ")[2])
        forwarded = ", ".join(f"{x}={x}" if x in by_name else x for x in own)
        names |= {**_NAMES, "partial": functools.partial, "_method": self, "_fallback": fallback}
        name = fallback.__name__
        text = _FUNCTION.format(
            name=name, signature=signature, quick=quick, arguments=arguments, forwarded=forwarded
        )
        # A warning skips the frames of files in this package, and so this name is one of those.
        exec(compile(text, f"{__file__}:{name}", "exec"), names)
        names[name].__doc__ = fallback.__doc__
        return names[name]


class OnFirstUse:
    """Stands in a class for `method.function(...)`, until it is looked up."""

    def __init__(self, method: Method, *arguments: Any, **given: str) -> None:
        self._make = functools.partial(method.function, *arguments, **given)

    def __set_name__(self, owner: type, name: str) -> None:
        self._owner, self._name = owner, name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        function: Any = self._make()
        function.__name__, function.__module__ = self._name, self._owner.__module__
        function.__qualname__ = f"{self._owner.__name__}.{self._name}"
        setattr(self._owner, self._name, function)
        return function.__get__(instance, owner)


class Scalar(Method):
    """A method that draws numbers from a family, whose parameters broadcast.

    `parameters` is the signature up to `size`, and `conditions` and `rules` say what NumPy takes.
    `source` names a law or a private family, and `row(*parameters)` gives its inputs. `whole`
    names the parameters that are integers, and `cost` is roughly the nanoseconds of a draw.

    At an edge, such as a scale of 0, NumPy takes what the family does not. There the family draws
    x for the `standard` parameters, and the result is `edge(x, *parameters)`.
    """

    def __init__(
        self,
        name: str,
        parameters: str,
        source: str,
        row: Callable[..., tuple[Any, ...]] = lambda *parameters: parameters,
        *,
        rules: Sequence[Rule] = (),
        standard: tuple[float, ...] = (),
        edge: Callable[..., Any] | None = None,
        whole: Sequence[str] = (),
        dtype: type = np.float64,
        cost: float = 0.8,
        **conditions: Condition,
    ) -> None:
        super().__init__(name, f"{parameters}, size=None", "")
        self.title, self.parameters, self._source = name, tuple(_defaults(parameters)), source
        self.row, self.conditions, self.rules = row, conditions, rules
        self.standard, self.edge = standard, edge
        self.are_whole = tuple([x in whole for x in self.parameters])
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self.cost = cost
        self.fixed: dict[str, float] = {}
        self.kernels = calls.KernelsByDtype(self)
        self.body = functools.partial(calls.draw, self)

    def fixing(self, name: str, signature: str, **fixed: float) -> None:
        """Declare another method, which is this one with some parameters fixed."""
        METHODS[name] = other = copy.copy(self)
        other.name, other.signature, other.fixed = name, signature, fixed

    @property
    def source(self) -> Any:
        return _imported(self._source)

    @property
    def family(self) -> Any:
        """Methods that fix its parameters share it with the first."""
        return _imported("family:family_of")(self.kernels.method)

    def leave_to(self, fallback: functools.partial[Any], *arguments: Any) -> Any:
        return calls.leave_to(fallback, self, arguments[0])

    def _code(self, values: dict[str, str]) -> tuple[str, str, dict[str, Any]]:
        values = {"dtype": self.dtype.name, "out": "None", **values}
        inputs = "".join(f"{self.fixed.get(x, values.get(x))}, " for x in self.parameters)
        size, dtype, out = (f"({values[x]})" for x in ("size", "dtype", "out"))
        kernels = "_kernels" if dtype == f"({self.dtype.name})" else f"_method.kernels[{dtype}]"
        quick = _QUICK.format(inputs=f"({inputs})", size=size, out=out, kernels=kernels)
        names = {"_kernels": self.kernels[self.dtype], "ALL": calls.ALL}
        return quick, f"({inputs}), {size}, {dtype}, {out}", names
