"""The results of `compare` and `interval`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from fastpow import _storage
from fastpow._core.law import Ordered

from .summary import comparison_text


class Interval(NamedTuple):
    """Bootstrap limits, each a (low, high) pair."""

    alpha: tuple[float, float]
    xmin: tuple[float, float]

    def __reduce__(self) -> tuple[Any, ...]:
        return _storage.dump("Interval", tuple(self))


class Comparison:
    """A power law against another law on the same tail. Print it for the verdict in words."""

    __slots__ = ("_law", "_other", "_parameters", "_pvalue", "_ratio")

    def __init__(
        self,
        other: str,
        ratio: float,
        pvalue: float,
        parameters: Iterable[tuple[str, float]],
        law: Ordered | Callable[[], Ordered],
    ) -> None:
        self._other, self._ratio, self._pvalue, self._law = other, ratio, pvalue, law
        self._parameters = tuple(parameters)

    @property
    def other(self) -> str:
        """The name that `compare` was given."""
        return self._other

    @property
    def ratio(self) -> float:
        """The log-likelihood of the power law minus the other's: positive for the power law."""
        return self._ratio

    @property
    def pvalue(self) -> float:
        """The chance of a ratio so far from 0 if neither law were better."""
        return self._pvalue

    @property
    def parameters(self) -> dict[str, float]:
        """The other law's parameters by name; just `alpha` where it is a power law."""
        return dict(self._parameters)

    @property
    def law(self) -> Ordered:
        """The other law, fitted to the tail. For discrete data, round its draws.

        Where the other family does best in the limit of a power law, it is that power law.
        """
        if not isinstance(self._law, Ordered):
            self._law = self._law()
        return self._law

    def __reduce__(self) -> tuple[Any, ...]:
        state = self._other, self._ratio, self._pvalue, self._parameters, self.law
        return _storage.dump("Comparison", state)

    def __repr__(self) -> str:
        return comparison_text(self._other, self._ratio, self._pvalue)


_storage.LOADERS.update(Interval=Interval, Comparison=Comparison)
