"""A law from the logarithm of its density."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from fastpow._inversion.budget import Budgeted
from fastpow._inversion.checks import build_panels, checked_options, checked_search
from fastpow._inversion.log_density import LogDensity

from .tabulated import Tabulated

_TOL, _LOOSEST = 1e-10, 1e-6


def from_logpdf(
    logpdf: Callable[[Any], Any],
    lower: float = -math.inf,
    upper: float = math.inf,
    *,
    points: Sequence[float] = (),
    tol: float | None = None,
    search: bool = True,
) -> Tabulated:
    """The law with a given log-density, for one whose density would overflow or underflow.

    Its density is proportional to exp(logpdf(x)) from `lower` to `upper`.

    Parameters
    ----------
    logpdf : callable
        Any function of one number, with any constant added. It is -inf where the density is 0.
    lower, upper : float
        The support. The density may have an integrable pole at either end.
    points : sequence of floats
        Where there are poles, or narrow peaks that the slope of the logpdf does not lead to.
    tol : float, optional
        The largest error in probability. A `ValueError` gives the error reached if it is not met.
        By default it is 1e-10, or up to 1e-6 if floats the size of the logpdf are that far apart.
    search : bool
        False skips the search for narrow peaks, for a smooth function that is slow to call.

    Returns
    -------
    ContinuousLaw
        A law like that of `from_pdf`. Its `area`, the integral of exp(logpdf), may round to 0 or
        to inf, and its `tol` is the one that was used.

    Raises
    ------
    ValueError
        If the logpdf is NaN or +inf on an interval, or -inf wherever it is tried; if the density
        is not integrable; if `tol` cannot be met; or if the calls would take more than 60 seconds.
    TypeError
        If `logpdf` is not a function that returns a real number.

    See Also
    --------
    from_pdf : The same for a density, with the method and its reference.

    Notes
    -----
    The logarithm is followed uphill to its highest peaks, so a narrow one far from 0 is found if
    the slope leads to it. A constant is then subtracted, and the density that results is inverted
    as in `from_pdf`.

    Examples
    --------
    >>> posterior = fp.from_logpdf(lambda x: 900 * np.log(x) + 1100 * np.log1p(-x), 0, 1)
    >>> print(round(posterior.mean() * 2002, 6))
    901.0
    >>> print(np.quantile(posterior.sample(10**6, rng=1), [0.025, 0.975]).round(2))
    [0.43 0.47]
    """
    function = Budgeted("logpdf", logpdf, checked_search(search))
    least = _TOL if tol is None else tol
    lower, upper, points, least = checked_options(lower, upper, points, least)
    density = LogDensity(function, least, _LOOSEST if tol is None else least)
    panels = build_panels(
        lambda _: density.panels(lower, upper, points, search, not search), function
    )
    return Tabulated(*panels, lower, upper, density.tol, "a logpdf", density.level)
