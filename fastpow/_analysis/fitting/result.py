"""The result of `fit`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from fastpow import _storage
from fastpow._core.arguments import real, require_each, show, whole
from fastpow._core.stream import Seed
from fastpow._laws.closed.power import PowerLaw
from fastpow._laws.discrete.zipf import Zipf

from . import bootstrap, picture
from .alternatives import ALTERNATIVES
from .compare import compare
from .comparison import Comparison, Interval
from .likelihood import bin_table, expected
from .sample import Sample, logs_over, spread_out
from .search import estimates
from .summary import fit_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SCANNED = 1000


class PowerLawFit:
    """A power law fitted to the tail of some data, as `fit` and `fit_histogram` return it.

    Print it for a report. `alpha`, `stderr` and `xmin` are the estimates, and `law` is ready to
    draw from. It keeps the data's distinct values and counts, and can be pickled.

    Methods
    -------
    pvalue()
        Could the data come from this law?
    interval()
        Confidence limits for alpha and xmin.
    compare(other)
        Does another law fit the tail better?
    scan()
        The fit from each candidate for xmin.
    plot()
        The data, with the fitted tail.

    Examples
    --------
    >>> result = fp.fit(fp.Zipf(2).sample(5000, rng=1), xmin=1)
    >>> round(result.alpha, 1), result.n_tail, result.discrete
    (2.0, 5000, True)
    >>> result.law.sample(3, rng=1).dtype
    dtype('int64')
    """

    __slots__ = ("_ks", "_sample", "_slope", "_tail", "_xmin")

    def __init__(self, sample: Sample, xmin: float, slope: float, ks: float) -> None:
        self._sample, self._xmin, self._slope, self._ks = sample, xmin, slope, ks
        self._tail = sample.tail(xmin)

    @property
    def alpha(self) -> float:
        """The maximum-likelihood exponent of the density."""
        return self._slope + 1

    @property
    def stderr(self) -> float:
        """The standard error of alpha, were xmin known. `interval` allows for the search too."""
        tail, (end, grain) = self._tail, self._tail.end_and_grain(self._xmin)
        widths = tail.widths()
        bins = bin_table(
            logs_over(tail.values[: widths.size], self._xmin), tail.below, widths, grain
        )
        information = expected(self._slope, end, grain, bins)[1]
        return 1 / math.sqrt(self.n_tail * information)

    @property
    def xmin(self) -> float:
        """Where the tail starts; an int if the fit is discrete."""
        return self._xmin

    @property
    def xmax(self) -> float | None:
        """Where the law ends, if that was given."""
        return self._sample.xmax

    @property
    def discrete(self) -> bool:
        """Whether the law is one of integers."""
        return self._sample.discrete

    @property
    def n(self) -> int:
        """The number of data, including those left out."""
        return int(self._sample.below[-1])

    @property
    def n_tail(self) -> int:
        """The number of data from xmin to xmax."""
        return self._tail.size

    @property
    def ks(self) -> float:
        """The Kolmogorov-Smirnov distance between the tail and the law."""
        return self._ks

    @property
    def law(self) -> PowerLaw | Zipf:
        """The fitted law of the tail."""
        if self.discrete:
            return Zipf(self.alpha, None if self.xmax is None else int(self.xmax), int(self._xmin))
        return PowerLaw(self.alpha, self._xmin, self.xmax or math.inf)

    def pvalue(
        self, replicates: int = 2500, *, rng: Seed = None, threads: int | None = None
    ) -> float:
        """The chance that data from the fitted law would fit as badly as these do.

        Below 0.1 it rules the power law out. A high value does not prove one.

        Parameters
        ----------
        replicates : int
            How many synthetic data sets to fit, each with its own xmin unless that was given.
        rng : optional
            A `Stream`, which spawns a new stream for each call, or anything that seeds one.
        threads : int, optional
            By default all usable CPUs. It does not change the result.

        Returns
        -------
        float
            (1 + the number of replicates that fit as badly) / (1 + replicates). Its standard error
            is at most 0.5 / sqrt(replicates).

        Notes
        -----
        This is the semiparametric bootstrap of Clauset, Shalizi and Newman (2009): the tail comes
        from the law, and the rest from the data below xmin. It takes the data to be independent.
        """
        count = whole("replicates", replicates, 1)
        used = self._sample.used()
        replicate = bootstrap.simulating(used, self._xmin, self._slope)
        distances = bootstrap.run(replicate, count, bootstrap.cost_of(used), rng, threads)
        as_bad = int(np.count_nonzero(distances >= self._ks * (1 - 1e-9)))  # counts can tie
        return (1 + as_bad) / (1 + count)

    def interval(
        self,
        level: float = 0.95,
        replicates: int = 1000,
        *,
        rng: Seed = None,
        threads: int | None = None,
    ) -> Interval:
        """Limits for alpha and xmin: percentiles of the fits to resampled data.

        Parameters
        ----------
        level : float
            The share of the replicates that the limits enclose.
        replicates : int
            How many times to resample the data, with replacement, and fit them.
        rng : optional
            A `Stream`, which spawns a new stream for each call, or anything that seeds one.
        threads : int, optional
            By default all usable CPUs. It does not change the result.

        Returns
        -------
        Interval
            With `alpha` and `xmin`, each a (low, high) pair.

        Raises
        ------
        ValueError
            If the replicates are too few for the level: 0.95 needs 39.
        """
        level, count = real("level", level), whole("replicates", replicates, 1)
        require_each("level", level, 0 < level < 1, "between 0 and 1, such as 0.95")
        least = math.ceil(2 / (1 - level) - 1 - 1e-6)
        if count < least:
            raise ValueError(f"replicates must be at least {least} for level={level}, got {count}")
        used = self._sample.used()
        rows = bootstrap.run(
            bootstrap.resampling(used), count, bootstrap.cost_of(used), rng, threads
        )
        rank = max(int((count + 1) * (1 - level) / 2 + 1e-6), 1)
        alphas, starts = np.sort(rows, axis=0)[[rank - 1, -rank]].T
        # A replicate with no value in the range of xmin has its xmin at the end of the range.
        highest = used.highest_xmin() or math.inf
        xmins = [min(x, highest) for x in used.values[starts.astype(np.intp)].tolist()]
        return Interval((float(alphas[0]), float(alphas[1])), (xmins[0], xmins[1]))

    def compare(
        self, other: Literal["lognormal", "exponential", "weibull", "cutoff"] | str
    ) -> Comparison:
        """Fit another law to the same tail, and test which of the two is the more likely.

        Parameters
        ----------
        other : "lognormal", "exponential", "weibull" or "cutoff"
            The last is a power law with an exponential cut-off.

        Returns
        -------
        Comparison
            With the log-likelihood `ratio`, its `pvalue`, and the other `law`.

        Notes
        -----
        The first three get Vuong's test. The plain power law is a special case of the cut-off, so
        that gets the likelihood-ratio test, and its ratio is never positive.
        """
        if not (isinstance(other, str) and other in ALTERNATIVES):
            error = ValueError if isinstance(other, str) else TypeError
            names = ", ".join(map(repr, ALTERNATIVES))
            raise error(f"other must be one of {names}, got {show(other)}")
        return compare(self._tail, self._slope, other, lambda: self.law)

    def scan(self) -> np.recarray[Any, Any]:
        """The fit from each candidate for xmin, to show how much the choice matters.

        Returns
        -------
        numpy.recarray
            With the arrays `xmin`, `alpha`, `ks` and `n_tail`, in the order of xmin. Of more than
            1,000 candidates it has at most that many, spread over their range, and always the
            chosen one. If xmin was given, that is the only candidate.

        Examples
        --------
        >>> result = fp.fit(fp.Zipf(2).sample(5000, rng=1))
        >>> scan = result.scan()
        >>> print(scan.xmin[:3], scan.xmin[scan.ks.argmin()] == result.xmin)
        [1 2 3] True
        """
        used = self._sample.used()
        rows = [(self._xmin, self.alpha, self._ks, self.n_tail)]
        if used.xmin is None:
            points = used.points(used.pivot())
            starts = spread_out(used.values[: points.candidates], _MOST_SCANNED)
            for start, slope, ks in estimates(points, starts.tolist()):
                if start >= 0 and (xmin := used.values[start].item()) != self._xmin:
                    rows.append((xmin, slope + 1, ks, used.below[-1] - used.below[start]))
        fields = [("xmin", used.values.dtype), ("alpha", "f8"), ("ks", "f8"), ("n_tail", "i8")]
        return np.array(sorted(rows), fields).view(np.recarray)

    def plot(self, ax: Axes | None = None, *, label: str | None = None, color: Any = None) -> Axes:
        """Draw the share of all the data at or above each value, and the fitted tail over it.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure.
        label : str, optional
            A name for the data in the legend.
        color : a matplotlib colour, optional
            By default each law on the axes gets its own.

        Returns
        -------
        matplotlib.axes.Axes
            A histogram has a point at the left edge of each filled bin.
        """
        return picture.draw(self._sample, self._xmin, self._slope, ax, label, color)

    def __repr__(self) -> str:
        return fit_text(self._sample, self._xmin, self._slope, self.stderr, self._ks)

    def __reduce__(self) -> tuple[Any, ...]:
        values, below, low, high, xmax, edges, counted = self._sample
        kind = "<i8" if self.discrete else "<f8"
        state: tuple[Any, ...] = kind, values.astype(kind).tobytes(), below.astype("<i8").tobytes()
        state += low, xmax, self._xmin, self._slope, self._ks
        if low != high or counted:  # format 2 has none of these
            state += high, edges, counted
        return _storage.dump("PowerLawFit", state)


def _restore(kind: str, values: bytes, below: bytes, *items: Any) -> PowerLawFit:
    arrays = np.frombuffer(values, kind).astype(kind[1:]), np.frombuffer(below, "<i8").astype("i8")
    low, xmax, xmin, slope, ks = items[:5]
    high, edges, counted = items[5:] or (low, None, False)
    return PowerLawFit(Sample(*arrays, low, high, xmax, edges, counted), xmin, slope, ks)


_storage.LOADERS["PowerLawFit"] = _restore
