"""The families of the methods that have no public law. They only draw."""

from __future__ import annotations

from typing import Any

from fastpow._core.domain import REAL
from fastpow._core.parametric_family import ParametricFamily
from fastpow._core.rules import FINITE, POSITIVE, Argument, Condition, Rule
from fastpow._kernels import buffer
from fastpow._kernels.chance import Chance
from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes import cpu
from fastpow._lanes.flow import branch, select
from fastpow._lanes.lanes import Value, clip, constant, fma, maximum, minimum, sqrt, where
from fastpow._laws.closed.truncated_normal import normal_quantile
from fastpow._laws.special.gamma import Shape, cube_and_uniform, log_boost
from fastpow._math.exponential import exponent, scaled_exp2
from fastpow._math.floats import INF, LN2, log2_bound


class Private(ParametricFamily[Any]):
    """Its constants are its parameters, unless it has a `prepare` of its own."""

    cuts, functions = False, ()

    def __init__(self, name: str, **conditions: Condition) -> None:
        super().__init__(name, [Argument(x, "", y, REAL) for x, y in conditions.items()])

    def ends(self, xp: Any, *parameters: Any) -> tuple[Any, Any]:  # type: ignore[override]
        return -INF, INF

    def support(self, c: Any) -> tuple[Value, Value]:
        return constant(-INF), constant(INF)

    def prepare(self, window: Any, *parameters: Value) -> Any:  # type: ignore[override]
        return parameters

    def log2_largest(self, window: Any, *parameters: Value) -> Value:  # type: ignore[override]
        return log2_bound(sum(map(abs, parameters), constant(0.0))) + 5


class _Rayleigh(Private):
    """P(X > x) = exp(-x^2 / 2 scale^2)."""

    buffered = buffer.LOGS

    def quantile(self, c: Any, u: Chance) -> Value:
        return c[0] * sqrt(-2.0 * u.log_q())


class _Logistic(Private):
    """x = loc + scale ln(p / q)."""

    two_sided = True

    def quantile(self, c: Any, u: Chance) -> Value:
        loc, scale = c
        return fma(u.log(u.tail / (1.0 - u.tail)), where(u.is_lower, scale, -scale), loc)


class _Gumbel(Private):
    """x = loc - scale ln(-ln p)."""

    two_sided = True

    def quantile(self, c: Any, u: Chance) -> Value:
        loc, scale = c
        return fma(u.log(-u.log(u.p, -u.q)), -scale, loc)


class _Triangular(Private):
    """On each side of the mode, the tail's probability grows as the square of its length."""

    two_sided = True
    rules = (
        Rule(
            lambda left, mode, right: (
                (left <= mode) & (mode <= right) & (left < right) & (right - left < INF)
            ),
            "right - left must be finite and above 0, got left={left} and right={right}",
        ),
    )

    def prepare(self, window: Any, left: Value, mode: Value, right: Value) -> Any:  # type: ignore[override]
        return left, mode, right, (mode - left) / (right - left), (right - mode) / (right - left)

    def quantile(self, c: Any, u: Chance) -> Value:
        """A draw is measured from the end or from the mode, whichever is nearer."""
        left, mode, right, below, above = c
        past_mode = u.p * above - u.q * below
        tail, share, end = select(past_mode < 0.0, (u.p, below, left), (u.q, above, right))
        root = sqrt(tail / share)
        from_mode = fma(abs(past_mode) / fma(share, root, share), end - mode, mode)
        return clip(where(root > 0.5, from_mode, fma(root, mode - end, end)), left, right)

    def log2_largest(self, window: Any, *parameters: Value) -> Value:  # type: ignore[override]
        return constant(0.0)  # No draw lies beyond the ends, which are finite.


class _Wald(Private):
    """The inverse Gaussian law, by the method of Michael, Schucany and Haas (1976).

    With Z normal, s = |Z| sqrt(mean / 4 scale) and r = s + sqrt(s^2 + 1), the draw is mean r^2 with
    probability 1 / (1 + r^2), and otherwise mean / r^2. In this form nothing cancels.
    """

    two_sided, by_cells, buffered = True, True, buffer.NORMALS

    def prepare(self, window: Any, mean: Value, scale: Value) -> Any:  # type: ignore[override]
        return mean, minimum(0.5 * sqrt(mean) / sqrt(scale), 1e307)

    def draw(self, c: Any, source: Source) -> Variate:
        mean, factor = c
        s = abs(normal_quantile(source.chance(two_sided=True), constant(0.0), factor))
        r = s + where(s < 1e100, sqrt(fma(s, s, 1.0)), s)
        is_large = cpu.to_midpoint(source.block()[0], 2.0**-64) * fma(r, r, 1.0) < 1.0
        step = where(is_large, r, 1.0 / r)
        return Variate(mean * step * step, *self.support(c))

    def log2_largest(self, window: Any, mean: Value, scale: Value) -> Value:  # type: ignore[override]
        return log2_bound(mean) + clip(log2_bound(mean) - log2_bound(scale), 0.0, 34.0) + 7


class _F(Private):
    """The ratio of two gamma draws, each over its shape. Their boosts meet as logarithms."""

    _UNIT = 2.0**100  # of those logarithms, in which they are finite for the least shapes

    def width(self) -> int:
        return cpu.wide() // 2

    def prepare(self, window: Any, a: Value, b: Value) -> Any:  # type: ignore[override]
        shapes = Shape.of(a), Shape.of(b)
        top, bottom = (x.d / maximum(x.a, 1e-100) for x in shapes)  # below that, only boosts count
        return shapes, top / bottom

    def draw(self, c: Any, source: Source) -> Variate:
        shapes, factor = c
        cubes, uniforms = zip(*(cube_and_uniform(shapes[k], source.part(k + 1)) for k in range(2)))
        ratio = factor * cubes[0] / cubes[1]

        def boosted() -> Value:
            top, bottom = (log_boost(*pair, self._UNIT * LN2) for pair in zip(shapes, uniforms))
            return scaled_exp2(ratio, exponent((top - bottom) * self._UNIT))

        x = branch(shapes[0].is_boosted | shapes[1].is_boosted, boosted, lambda: ratio)
        return Variate(x, *self.support(c))

    def log2_largest(self, window: Any, a: Value, b: Value) -> Value:  # type: ignore[override]
        return 40.0 / b + maximum(-log2_bound(a), 0.0) + 8


RAYLEIGH = _Rayleigh("rayleigh", scale=POSITIVE)
LOGISTIC = _Logistic("logistic", loc=FINITE, scale=POSITIVE)
GUMBEL = _Gumbel("gumbel", loc=FINITE, scale=POSITIVE)
TRIANGULAR = _Triangular("triangular", left=FINITE, mode=FINITE, right=FINITE)
WALD = _Wald("wald", mean=POSITIVE, scale=POSITIVE)
F = _F("f", a=POSITIVE, b=POSITIVE)
