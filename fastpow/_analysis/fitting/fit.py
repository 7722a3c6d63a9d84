"""`fit` and `fit_histogram`: check the arguments, count the data, and search."""

from __future__ import annotations

import math
import numbers
from collections.abc import KeysView, Mapping, ValuesView
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastpow._core.arguments import (
    numeric,
    real,
    require_each,
    require_increasing,
    show,
    unlabelled,
    warn,
)
from fastpow._core.labels import paired_axes, same_units
from fastpow._laws.discrete.zipf import LARGEST
from fastpow._math.arrays import Floats, Ints

from .result import PowerLawFit
from .sample import Sample, integer_rows, positive_rows, running_total, sort
from .search import search
from .summary import too_short

Numbers = ArrayLike | KeysView[float] | ValuesView[float]
Range = float | tuple[float | None, float | None] | None

_SAME_EDGE = 1e-6  # relative; it allows for float32, and for an edge copied from a report


def _flat(name: str, value: Any, cure: str = "pick a column") -> NDArray[Any]:
    """An array of objects counts as the list of them, so that integers stay integers."""
    if isinstance(value, (KeysView, ValuesView)):
        value = list(value)
    elif hasattr(value, "__array__"):
        value = np.asarray(unlabelled(name, value))
        value = value.tolist() if value.dtype == object else value
    array = numeric(name, value)
    if sum(length > 1 for length in array.shape) > 1:
        raise ValueError(f"{name} must be a flat sequence, got shape {array.shape}; {cure}")
    return array.reshape(-1)


def _counts(value: Any, size: int, each: str) -> Ints:
    counts = _flat("counts", value)
    if counts.size != size:
        raise ValueError(
            f"counts must have one number for each {each}, so {size}, got {counts.size}"
        )
    require_each("counts", counts, np.isfinite(counts) & (counts >= 0), "finite and at least 0")
    rule = "whole numbers of observations (not shares, weights or densities)"
    require_each("counts", counts, counts % 1 == 0, rule)
    total = counts.sum(dtype=float)
    require_each("the sum of counts", total, total <= 9e18, "at most 9e18")
    return counts.astype(np.int64)


def _converted(array: NDArray[Any], discrete: bool | None) -> NDArray[Any]:
    """Int64 for a discrete fit, or else a copy in float64."""
    if not (discrete is None or isinstance(discrete, (bool, np.bool_))):
        raise TypeError(f"discrete must be True, False or None, got {show(discrete)}")
    kind = array.dtype.kind
    if kind == "f":
        require_each("data", array, np.isfinite(array), "finite (keep data[np.isfinite(data)])")
    if discrete is None:
        discrete = kind != "f"
    if discrete and kind != "i":
        rule = "for a discrete fit (or pass discrete=False)"
        array = np.maximum(array, 0).astype(np.float64 if kind == "f" else np.uint64)
        if kind == "f":
            require_each("data", array, array % 1 == 0, f"whole numbers {rule}")
        require_each("data", array, array < array.dtype.type(2**63), f"below 2**63 {rule}")
    return array.astype(np.int64, copy=False) if discrete else array.astype(np.float64)


def _limit(name: str, value: Any, discrete: bool, is_upper: bool) -> float | None:
    """A discrete fit rounds its limits inwards."""
    if value is None:
        return None
    number = real(name, value)
    if is_upper and number == math.inf:
        return None
    require_each(name, number, 0 < number < math.inf, "positive and finite, or None")
    if not discrete:
        return number
    rounded = math.floor(number) if is_upper else math.ceil(number)
    integer = int(value) if isinstance(value, numbers.Integral) else rounded
    require_each(name, number, integer <= LARGEST, "below 2**63 for a discrete fit, or None")
    return integer


def _is_range(xmin: Any) -> bool:
    return isinstance(xmin, (tuple, list)) or bool(getattr(xmin, "shape", ()))


def _limits(xmin: Any, xmax: Any, discrete: bool) -> list[float | None]:
    """The lowest and the highest xmin, and xmax."""
    if not _is_range(xmin):
        low = high = _limit("xmin", xmin, discrete, False)
    elif len(xmin) != 2:
        raise ValueError(f"xmin must be a number or a pair (low, high), got {show(xmin)}")
    else:
        first, last = xmin
        low = _limit("xmin", first or None, discrete, False)
        high = _limit("xmin", last, discrete, True)
        if low is not None and high is not None and low > high:
            rule = "hold an integer" if first <= last else "be (low, high), in that order"
            raise ValueError(f"the range of xmin must {rule}, got {show(xmin)}")
    end = _limit("xmax", xmax, discrete, True)
    if low is not None and end is not None and not low + discrete < end:
        rule = "at least 2 below xmax for a discrete fit" if discrete else "below xmax"
        raise ValueError(f"xmin must be {rule}, got xmin={show(xmin)} and xmax={show(xmax)}")
    return [low, high, end]


def _refusal(sample: Sample) -> ValueError:
    """Why there is no candidate for xmin."""
    used, xmin = sample.used(), sample.xmin
    if sample.low != sample.high:
        xmin = sample.low, sample.high  # type: ignore[assignment]
    limits = {"xmin": xmin, "xmax": sample.xmax}
    given = " and ".join(f"{name}={x!r}" for name, x in limits.items() if x is not None)
    within, rows = given and f" within {given}", used.values.size
    if (
        rows > 1
        and sample.xmin is None
        and sample.high is not None
        and used.values[0] > sample.high
    ):
        row = "value" if sample.edges is None else "left edge of a filled bin"
        return ValueError(
            f"the range xmin={xmin} must hold a {row}, but the next is {used.values[0]}; widen it"
        )
    if sample.edges is not None:
        cure = "widen the range" if sample.values.size > max(rows, 2) else "use narrower bins"
        return ValueError(
            f"counts must fill at least two bins above 0{within}, and the tail must span three, "
            f"since some alpha fits any two exactly; got {rows} filled, so {cure}"
        )
    if rows > 1:
        return ValueError(
            f"data must span at least three integers up to {given}, since some alpha fits any two "
            f"exactly, got only {show(used.values.tolist())}; widen the range"
        )
    return ValueError(
        f"data must have at least two distinct positive values{within}, got {rows} among "
        f"{int(sample.below[-1]):,} values; "
        + ("widen the range" if sample.values.size > 1 else "a power law needs data that vary")
    )


def _fitted(sample: Sample) -> PowerLawFit:
    used, xmin, highest = sample.used(), sample.xmin, sample.highest_xmin()
    if used.values.size < 2 or (highest is not None and (xmin or used.values[0]) > highest):
        raise _refusal(sample)
    if xmin is None and (found := search(used.points(used.pivot()))):
        xmin = used.values[found.start].item()
    # Logarithms relative to xmin itself give the estimate its full precision.
    if xmin is None or not (found := search(sample.tail(xmin).points(xmin))):
        raise _refusal(sample)
    if message := too_short(sample, xmin):
        warn(message)
    return PowerLawFit(sample, xmin, found.slope, found.ks)


def fit(
    data: Numbers,
    *,
    counts: Numbers | None = None,
    xmin: Range = None,
    xmax: float | None = None,
    discrete: bool | None = None,
) -> PowerLawFit:
    """Fit a power law, p(x) proportional to x^-alpha from xmin on, to the tail of the data.

    Any data give a fit. To learn whether they follow a power law, call the result's `pvalue`,
    and then `compare` it with other laws.

    Parameters
    ----------
    data : flat sequence of numbers
        The observations, or with `counts` the values of a frequency table. Zero and negative
        values are counted and left out.
    counts : flat sequence of whole numbers, optional
        How often each value occurs. The result is that of `fit(np.repeat(data, counts))`, at a
        cost set by the rows.
    xmin : float or (low, high), optional
        Where the tail starts, or the range in which to search for that; None leaves an end open.
        By default all the values are tried.
    xmax : float, optional
        Where the law ends. Larger values are counted and left out.
    discrete : bool, optional
        Whether to fit a law of integers. By default, whether the data are of an integer type.

    Returns
    -------
    PowerLawFit
        It has `alpha`, `stderr`, `xmin` and `law`, and the methods `pvalue`, `interval`,
        `compare`, `scan` and `plot`. Print it for a report.

    Raises
    ------
    ValueError
        If a value is NaN or infinite, a count is negative or fractional, or fewer than two
        distinct positive values lie in the range.

    Warns
    -----
    RuntimeWarning
        If the tail has under 50 observations, or the search leaves it under 5 distinct values.

    See Also
    --------
    fit_histogram : For binned or rounded data.
    check : To test samples against a law that was not fitted to them.

    Notes
    -----
    Alpha is the maximum-likelihood estimate, and xmin is the value whose fit has the least
    Kolmogorov-Smirnov distance [1]. For integers with an xmax, the search counts no distance as
    less than its standard error, 0.5 / sqrt(n_tail), so that a tiny tail cannot win by chance.

    [1] Clauset, Shalizi and Newman, "Power-law distributions in empirical data", SIAM Review 51
    (2009).

    Examples
    --------
    >>> result = fp.fit(fp.PowerLaw(2.5).sample(2000, rng=1))
    >>> abs(result.alpha - 2.5) < 3 * result.stderr
    True
    >>> result.pvalue(100, rng=1) > 0.1
    True
    >>> table = fp.fit([1, 2, 3, 4, 5, 6], counts=[3600, 900, 400, 225, 144, 100], xmax=6)
    >>> round(table.alpha, 3), table.xmin
    (2.0, 1)
    """
    if isinstance(data, Mapping):
        raise TypeError(
            "data must be a sequence, got a mapping; pass its values() if they are the "
            "observations, or for a frequency table its keys() with counts=its values()"
        )
    same_units(data=data, xmin=xmin, xmax=xmax)
    cure = "pick a column, or for a frequency table pass one as data and the other as counts="
    array = _flat("data", data, f"{cure}; use ravel() only if every entry is an observation")
    x = _converted(array, discrete)
    discrete = x.dtype.kind == "i"
    low, high, end = _limits(xmin, xmax, discrete)
    if not discrete and array.dtype.kind == "f" and array.itemsize < 8:
        with np.errstate(over="ignore"):  # a float32 0.7 is below 0.7, but stands for it
            for limit in filter(None, (low, high, end)):
                if stored := float(array.dtype.type(limit)):
                    x[x == stored] = limit
    if counts is None:
        values, below = integer_rows(x) if discrete else positive_rows(sort(x))
    else:
        repeats = _counts(counts, x.size, "value in data")
        paired_axes((), data=data, counts=counts)
        rows = np.flatnonzero(repeats)
        rows = rows[np.argsort(x[rows])]
        values, starts = positive_rows(x[rows])
        below = running_total(repeats[rows])[starts]
    del array, x
    return _fitted(Sample(values, below, low, high, end, counted=counts is not None))


def _nearest_edge(edges: Floats, x: float | None) -> float | None:
    """The edge that x stands for, or else x."""
    if x is None:
        return None
    nearest = edges[np.abs(edges - x).argmin()].item()
    return nearest if abs(nearest - x) <= _SAME_EDGE * x else x


def _require_edge(name: str, x: float | None, edges: Floats) -> None:
    if x is not None and x not in edges:
        usable = edges[(edges > 0) & (edges < math.inf)]
        i = int(np.searchsorted(usable, x))
        near = " or ".join(f"{edge:.15g}" for edge in usable[max(i - 1, 0) : i + 1])
        raise ValueError(f"{name} must be one of the edges{near and ', such as ' + near}, got {x}")


def fit_histogram(
    edges: Numbers, counts: Numbers, *, xmin: Range = None, xmax: float | None = None
) -> PowerLawFit:
    """Fit a continuous power law to the tail of binned or rounded data.

    Parameters
    ----------
    edges : flat sequence of numbers
        Increasing, and one more than the counts. The last may be inf. Bins that start at or
        below zero are counted and left out. For rounded data, give the points at which the
        rounding changes.
    counts : flat sequence of whole numbers
        The observations in each bin.
    xmin : float or (low, high), optional
        The edge at which the tail starts, or the range in which to search for it. By default the
        left edges of all filled bins are tried.
    xmax : float, optional
        The edge at which the law ends. Without it the law goes on, and a finite last edge means
        that nothing larger occurred. If larger values were just not counted, give that edge here.

    Returns
    -------
    PowerLawFit
        As from `fit`. Its `pvalue`, `interval` and `compare` allow for the bins.

    Raises
    ------
    ValueError
        If the edges are out of order, a count is negative or fractional, xmin or xmax is not an
        edge, or the tail spans under three bins or fills under two.

    Warns
    -----
    RuntimeWarning
        If the tail has under 50 observations beyond its first bin, or the search leaves it under
        5 filled bins.

    See Also
    --------
    fit : For exact values, with or without counts.
    from_histogram : To draw from a histogram as it is.

    Notes
    -----
    Alpha maximises the multinomial likelihood of the counts, and the Kolmogorov-Smirnov distance
    is taken at the edges [1]. The search counts no distance as less than its standard error,
    0.5 / sqrt(n_tail), so that the last few bins cannot win by chance.

    [1] Virkar and Clauset, "Power-law distributions in binned empirical data", Annals of Applied
    Statistics 8 (2014).

    Examples
    --------
    >>> result = fp.fit_histogram([1, 2, 4, 8, 16, np.inf], [7680, 1920, 480, 120, 40])
    >>> round(result.alpha, 3), result.xmin
    (3.0, 1.0)
    """
    same_units(edges=edges, xmin=xmin, xmax=xmax)
    marks = _flat("edges", edges).astype(np.float64)
    if marks.size < 2:
        raise ValueError(f"edges must have at least two numbers, got {show(edges)}")
    require_increasing("edges", marks)
    amounts = _counts(counts, marks.size - 1, "bin between the edges")
    low, high, end = (_nearest_edge(marks, x) for x in _limits(xmin, xmax, False))
    _require_edge("xmax", end, marks)
    if low == high:
        _require_edge("xmin", low, marks)
    elif high is not None and (inside := marks[(marks >= (low or 0)) & (marks <= high)]).any():
        high = inside[-1].item()
    rows = np.flatnonzero((marks[:-1] > 0) & (amounts > 0))
    below = running_total(amounts[rows], int(amounts[marks[:-1] <= 0].sum()))
    return _fitted(Sample(marks[rows], below, low, high, end, marks, counted=True))
