import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fastpow as fp

from .laws import ALL, law
from .tools import FALSE_ALARM

WITH_CDF = [name for name in ALL if not name.startswith(("Rejection", "Zipf s"))]


@pytest.mark.parametrize("name", WITH_CDF)
def test_true_samples_pass(name):
    for size, bits in ((1, "8"), (30, "8"), (50_000, "8"), (50_000, "4")):
        dtype = law(name).sample(1).dtype.kind + bits
        report = fp.check(law(name).sample(size, rng=size, dtype=dtype), law(name))
        assert report.pvalue > FALSE_ALARM and report.size == size, report
        assert f"{size:,} samples" in str(report)


@pytest.mark.parametrize(
    "one", [fp.Pareto(2.1), fp.Weibull(0.3), fp.Zipf(1.5), fp.Uniform()], ids=repr
)
def test_false_alarms_are_no_more_frequent_than_stated(one):
    """At most 5% may fall under 0.05. Seeing 15 of 100 would have a chance of 1e-4."""
    assert sum(fp.check(one.sample(500, rng=seed), one).pvalue < 0.05 for seed in range(100)) < 15


@pytest.mark.parametrize(
    "name",
    [
        "from_pdf(lambda x: (1 - x) ** -0.9, 0, 1)",
        "Weibull(2).truncate(1e6)",
        "Weibull(2).truncate(1e9)",
    ],
)
def test_a_law_that_sits_on_few_floats_raises_no_false_alarm(name):
    assert fp.check(law(name).sample(10**6, rng=1), law(name)).ok


def test_a_slightly_wrong_exponent_is_caught():
    assert not fp.check(fp.PowerLaw(2.51).sample(10**6, rng=1), fp.PowerLaw(2.5)).ok
    assert not fp.check(fp.Zipf(1, 10**6).sample(10**6, rng=1), fp.Zipf(0.997, 10**6)).ok


def test_a_clipped_tail_is_caught_where_kolmogorov_smirnov_is_blind():
    one = fp.PowerLaw(2.5)
    report = fp.check(np.minimum(one.sample(10**6, rng=1), one.isf(1.1e-4)), one)
    assert not report and "DO NOT" in str(report) and "<-- off" in str(report)
    assert report.fits[1].pvalue > 0.01
    assert min(report.tails, key=lambda tail: tail.pvalue)[:3] == (
        "upper",
        pytest.approx(one.isf(1e-4)),
        0,
    )


def test_moments_appear_only_where_they_exist():
    x = fp.Exponential(2).sample(10**6, rng=1)
    report = fp.check(x, fp.Exponential(2))
    assert report.mean[:2] == (pytest.approx(x.mean()), 2) and report.mean.pvalue > FALSE_ALARM
    assert report.variance[:2] == (pytest.approx(x.var(ddof=1)), 4)
    assert (
        fp.check(x + 1, fp.Pareto(1.5)).variance is None
        and fp.check(x + 1, fp.Pareto(1)).mean is None
    )


def test_impossible_samples_fail():
    assert fp.check([1.5, 0.5, np.nan, 2], fp.Pareto(3)).outside == 2
    assert fp.check([1, 2.5, 3, 11], fp.Zipf(1, 10)).outside == 2
    assert not fp.check([0.5], fp.Pareto(3)).ok


@pytest.mark.parametrize(
    "call, error, words",
    [
        (lambda: fp.check([], fp.Pareto(1)), ValueError, "empty"),
        (lambda: fp.check(fp.Pareto(1), [1]), TypeError, "law must"),
        (lambda: fp.check([1], fp.Pareto([1, 2])), ValueError, "scalar"),
        (lambda: fp.check([1], law("Rejection box")), TypeError, "from_pdf"),
        (lambda: fp.plot(fp.Pareto(1), view="side"), ValueError, "view"),
        (lambda: fp.plot(fp.Pareto(1), ax=3), TypeError, "Axes"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize(
    "name, scale",
    [
        ("PowerLaw(2.5)", "log"),
        ("Zipf", "log"),
        ("Weibull(5, 80)", "linear"),
        ("Laplace()", "linear"),
        ("from_ppf", "linear"),
    ],
)
def test_the_histogram_lies_on_the_density(name, scale):
    one = law(name)
    ax = fp.plot(one, one.sample(10**6, rng=1))
    heights, edges, _ = ax.patches[0].get_data()
    masses = np.diff(one.cdf(edges))
    assert ax.get_xscale() == ax.get_yscale() == scale
    np.testing.assert_allclose(
        (heights * np.diff(edges))[masses > 0.01], masses[masses > 0.01], rtol=0.05
    )
    plt.close()


@pytest.mark.parametrize(
    "name",
    [
        "Pareto(0.05)",
        "PowerLaw(1, 1e-200, 1e200)",
        "Zipf(2, 1)",
        "from_pdf(lambda x: 1 / (1 + x * x))",
        "Weibull(2).remaining(1e8)",
    ],
)
def test_both_views_of_awkward_laws(name):
    figure, (left, right) = plt.subplots(1, 2)
    assert fp.plot(law(name), ax=left) is left
    fp.plot(law(name), law(name).sample(1000, rng=1), right, view="survival")
    figure.canvas.draw()
    x, y = right.lines[-1].get_data()
    np.testing.assert_allclose(np.nan_to_num(y), law(name).sf(x))
    plt.close()


@pytest.mark.parametrize(
    "module, call, extra",
    [
        ("matplotlib.pyplot", lambda: fp.plot(fp.Pareto(1)), "plot"),
        ("dask.array", lambda: fp.dask.sample(fp.Pareto(1), 9), "dask"),
    ],
)
def test_a_missing_extra_says_what_to_install(module, call, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"pip install .fastpow\[{extra}\]"):
        call()
