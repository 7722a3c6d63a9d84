"""`fit`: check the arguments, count the data, and search."""

from __future__ import annotations

import math
import numbers
from collections.abc import ValuesView
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastpow._analysis.samples import tally
from fastpow._core.arguments import numeric, real, require_each, show
from fastpow._core.labels import same_units
from fastpow._laws.discrete.zipf import LARGEST

from .result import PowerLawFit
from .sample import Sample, sort
from .search import search


def _sorted(array: NDArray[Any], discrete: bool | None) -> NDArray[Any]:
    """A sorted copy: of int64 for a discrete fit, or else of float64."""
    if not (discrete is None or isinstance(discrete, (bool, np.bool_))):
        raise TypeError(f"discrete must be True, False or None, got {show(discrete)}")
    if sum(length > 1 for length in array.shape) > 1:
        raise ValueError(
            f"data must be a flat sequence, got shape {array.shape}; pick a column, or use ravel()"
        )
    array, kind = array.reshape(-1), array.dtype.kind
    if kind == "f":
        require_each("data", array, np.isfinite(array), "finite (keep data[np.isfinite(data)])")
    if discrete is None:
        discrete = kind != "f"
    if discrete and kind != "i":
        rule = "for a discrete fit (or pass discrete=False)"
        require_each("data", array, array % 1 == 0, f"whole numbers {rule}")
        array = np.maximum(array, 0).astype(np.float64 if kind == "f" else np.uint64)
        require_each("data", array, array < array.dtype.type(2**63), f"below 2**63 {rule}")
    return sort(array.astype(np.int64 if discrete else np.float64))


def _limit(name: str, value: Any, discrete: bool) -> float | None:
    if value is None:
        return None
    number = real(name, value)
    if name == "xmax" and number == math.inf:
        return None
    require_each(name, number, 0 < number < math.inf, "positive and finite, or None")
    if not discrete:
        return number
    rounded = math.ceil(number) if name == "xmin" else math.floor(number)
    integer = int(value) if isinstance(value, numbers.Integral) else rounded
    require_each(name, number, integer <= LARGEST, "below 2**63 for a discrete fit, or None")
    return integer


def _too_few(sample: Sample) -> ValueError:
    used, limits = sample.used(), {"xmin": sample.xmin, "xmax": sample.xmax}
    given = " and ".join(f"{name}={x!r}" for name, x in limits.items() if x is not None)
    if used.values.size > 1:
        return ValueError(
            f"data must span at least three integers up to {given}, since some alpha fits any two "
            f"exactly, got only {show(used.values.tolist())}; widen the range"
        )
    return ValueError(
        f"data must have at least two distinct positive values{given and ' within ' + given}, got "
        f"{used.values.size} among {int(sample.below[-1]):,} values; "
        + ("widen the range" if sample.values.size > 1 else "a power law needs data that vary")
    )


def fit(
    data: ArrayLike | ValuesView[float],
    *,
    xmin: float | None = None,
    xmax: float | None = None,
    discrete: bool | None = None,
) -> PowerLawFit:
    """Fit a power law to the tail of the data, by the method of Clauset, Shalizi and Newman.

    Parameters
    ----------
    data : flat sequence of numbers
        One entry for each observation. Zero and negative values are counted and left out.
    xmin : float, optional
        Where the tail starts. By default it is the value, among all in the data, whose fit has
        the least Kolmogorov-Smirnov distance.
    xmax : float, optional
        Where the law ends. Larger values are counted and left out.
    discrete : bool, optional
        Whether to fit a law of integers. By default, whether the data have an integer dtype.

    Examples
    --------
    >>> result = fp.fit(fp.PowerLaw(2.5).sample(10**5, rng=1))
    >>> abs(result.alpha - 2.5) < 3 * result.stderr
    True
    """
    same_units(data=data, xmin=xmin, xmax=xmax)
    array = numeric("data", list(data) if isinstance(data, ValuesView) else data)
    ordered = _sorted(array, discrete)
    discrete = ordered.dtype.kind == "i"
    low, high = _limit("xmin", xmin, discrete), _limit("xmax", xmax, discrete)
    if low is not None and high is not None and not low + discrete < high:
        rule = "at least 2 below xmax for a discrete fit" if discrete else "below xmax"
        raise ValueError(f"xmin must be {rule}, got xmin={show(xmin)} and xmax={show(xmax)}")
    if not discrete and array.dtype.kind == "f" and array.itemsize < 8:
        with np.errstate(over="ignore"):  # a float32 0.7 is below 0.7, but stands for it
            for limit in filter(None, (low, high)):
                if stored := float(array.dtype.type(limit)):
                    ordered[ordered == stored] = limit
    left_out = int(np.searchsorted(ordered, 0, "right"))
    values, below = tally(ordered[left_out:])
    del array, ordered
    below += left_out
    sample = Sample(values, below, low, high)

    used = sample.used()
    if low is None and used.values.size > 1 and (found := search(used.points(used.middle()))):
        low = used.values[found.start].item()
    # Logarithms relative to xmin itself give the estimate its full precision.
    if low is None or not (found := search(sample.tail(low).points(low))):
        raise _too_few(sample)
    return PowerLawFit(sample, low, found.slope, found.ks)
