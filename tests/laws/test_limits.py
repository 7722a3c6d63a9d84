"""Limits and ages for each element, against the same cuts with scalars and against exact values."""

import functools
import pickle
from pathlib import Path

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastpow as fp
from fastpow import _manifest, _storage
from fastpow._laws.limited.law import Limited
from fastpow._laws.limited.routes import Router
from tests import table
from tests.cli.tools import run
from tests.tools import assert_counts

KROUPA = "BrokenPowerLaw([0.3, 1.3, 2.3], [0.01, 0.08, 0.5, 150])"
MORE = {
    "atoms": lambda: fp.from_cdf(lambda x: 0.7 * -np.expm1(-x) + 0.3 * (x >= 0.5), 0),
    "Choice of floats": lambda: fp.Choice(np.arange(1, 31), values=np.arange(30) / 10),
    "SciPy's counts": lambda: fp.from_scipy(stats.dlaplace(0.2)),
    "Mixture with a count": lambda: fp.Mixture([fp.Poisson(3), fp.Gamma(2, 3)]),
}
P = np.array([[1e-6], [0.13], [0.52], [0.97]])


@functools.cache
def law(name):
    return MORE[name]() if name in MORE else table.law(name)


def can_be_cut(name):
    return not name.startswith(("Rejection", "Stable", "Zipf scrambled"))


NAMES = [*filter(can_be_cut, table.ALL), *MORE]
GENERAL = [KROUPA, "Gamma", "from_histogram", "Mixture", "atoms", "NegativeBinomial", "from_ppf"]


def marks(one, chances):
    x = one.ppf(chances)
    return x.astype(int) if one.sample(1, rng=0).dtype.kind == "i" else x


def assert_same_law(each, scalars, functions=("ppf",), rtol=1e-9):
    for function in functions:
        at = P if function in ("ppf", "isf") else each.ppf(P)
        if function in ("cdf", "sf"):  # two shifts may round an atom to the next float
            at = at + 2 * np.spacing(np.abs(at))
        at = np.broadcast_to(at, (P.size, len(scalars)))
        expected = [getattr(one, function)(x) for one, x in zip(scalars, at.T)]
        assert_allclose(getattr(each, function)(at).T, expected, rtol=rtol, err_msg=function)


def test_every_kind_of_law_that_can_be_cut_is_compared():
    _manifest.load_laws()
    kinds = {x.__self__ for x in _storage.LOADERS.values() if hasattr(x, "__self__")}
    missing = {x for x in kinds if hasattr(x, "truncate")} - {type(law(name)) for name in NAMES}
    assert {x._stored_as for x in missing} == {"Limited"}


@pytest.mark.parametrize("name", NAMES)
def test_arrays_agree_with_scalars(name):
    one = law(name)
    lower, upper = marks(one, [[0.001, 0.25], [0.45, 0.999]])
    cuts = [(one.truncate(lower, upper), list(map(one.truncate, lower, upper)))]
    if is_general := isinstance(cuts[0][0], Limited):  # a family's own formulas have more tests
        cuts.append((one.remaining(lower), list(map(one.remaining, lower))))
    for each, scalars in cuts:
        draws = each.sample((4000, 2), rng=3).T
        if is_general:
            assert_same_law(each, scalars)
        for x, scalar in zip(draws, scalars):
            assert scalar.support()[0] <= x.min() and x.max() <= scalar.support()[1]
            edges = np.unique(scalar.ppf([0.1, 0.3, 0.5, 0.7, 0.9]))
            edges = edges[edges < scalar.support()[1]]
            if edges.size:
                counts = np.bincount(np.searchsorted(edges, x), minlength=edges.size + 1)
                assert_counts(counts, np.diff([0, *scalar.cdf(edges), 1]))


@pytest.mark.parametrize("name", [*GENERAL, "Choice of floats", "SciPy's counts"])
def test_every_function_of_a_chain_of_cuts(name):
    one = law(name)
    first, second, last = marks(one, [[0.05, 0.3], [0.1, 0.4], [0.9, 0.99]])

    def chain(first, second, last):
        return one.truncate(upper=last).remaining(first).truncate(second - first).remaining(-1)

    each, scalars = chain(first, second, last), list(map(chain, first, second, last))
    densities = [x for x in ("pdf", "logpdf", "pmf", "logpmf") if hasattr(one, x)]
    if name != "Choice of floats":  # whose scalar law rounds its values after each shift
        assert_same_law(each, scalars, ["cdf", "sf", *densities], rtol=1e-8)
    assert_same_law(each, scalars, ["ppf", "isf"])
    if name != "from_ppf":
        expected = [(x.mean(), x.std()) for x in scalars]
        assert_allclose(np.transpose([each.mean(), each.std()]), expected, rtol=1e-9)
    low, high = each.support()
    assert_array_equal(each.cdf([low - 1, high, [np.nan] * 2]), [[0, 0], [1, 1], [np.nan] * 2])
    assert np.isnan(each.ppf([[-0.1], [1.1], [np.nan]])).all()


@pytest.mark.parametrize(
    ("make", "medians"),
    [
        (
            lambda: fp.BrokenPowerLaw([1.3, 2.3], [0.08, 0.5, 100]).truncate(upper=[0.3, 2, 40]),
            [0.145156921216735, 0.225355892421380, 0.236742949358322],
        ),
        (
            lambda: fp.CutoffPowerLaw(1.25, 1, 1e-3).truncate([0.01, 1, 30, 600]),
            [0.0453780208366196, 1.39553273525035, 30.6665013331808, 600.691709335584],
        ),
        (
            lambda: fp.Gamma(3, 10).remaining([0, 60, 9000]),
            [26.7406031372356, 9.40915191066369, 6.94688623616968],
        ),
    ],
    ids=["broken", "cutoff", "gamma"],
)
def test_medians_from_mpmath(make, medians):
    each = make()
    assert_allclose(each.median(), medians, rtol=1e-12)
    below = (each.sample((4000, len(medians)), rng=1) < medians).sum(0)
    for count in below:
        assert_counts([count, 4000 - count], [0.5, 0.5])


def uniforms(shape, seed):
    """The probabilities above the draws that this seed gives."""
    return 1 - fp.Uniform().sample(shape, rng=seed)


@pytest.mark.parametrize("shape", [3, np.full(8, 3)], ids=["by a table", "array parameters"])
def test_draws_meet_tol_in_far_tails_and_narrow_windows(shape):
    ages = np.array([0, 1e-30, 25, 25, 25, 400, 3000, 1e6])
    widths = np.array([1e-80, 1e-31, 0.05, 1e-4, 1e-15, 1e-9, np.inf, 3])
    x = fp.Gamma(shape, 10).remaining(ages).truncate(upper=widths).sample((6, 8), rng=2)
    with mpmath.workdps(300):

        def sf(age, t):
            y = (mpmath.mpf(age) + t) / 10
            return mpmath.exp(-y) * (1 + y + y * y / 2) if t < np.inf else 0

        for (_, j), t, q in zip(np.ndindex(x.shape), x.flat, uniforms(x.shape, 2).flat):
            first, last = sf(ages[j], 0), sf(ages[j], widths[j])
            assert abs((sf(ages[j], t) - last) / (first - last) - q) < 1e-10, j


def test_functions_keep_their_digits_next_to_a_limit():
    ages, t = np.array([0.05, 0.3, 20]), np.array([[1e-40], [1e-13], [1e-7], [1e-4]])
    each = law(KROUPA).remaining(ages)
    exact = np.transpose([law(KROUPA).remaining(age).cdf(t[:, 0]) for age in ages])
    assert_allclose(each.cdf(t), exact, rtol=1e-12)
    assert_allclose(each.ppf(exact), t + 0 * ages, rtol=1e-12)


def test_a_cut_in_the_last_segment_of_an_unbounded_broken_law():
    one, lower = fp.BrokenPowerLaw([1.3, 3], [0.08, 0.5, np.inf]), np.array([2, 1e40, 1e200])
    assert_allclose(one.truncate(lower).median(), lower * np.sqrt(2), rtol=1e-13)
    assert_allclose([one.truncate(x).median() for x in lower], lower * np.sqrt(2), rtol=1e-14)


def test_a_narrow_window_may_hold_a_kink_a_jump_or_an_atom():
    for name, at in [(KROUPA, 0.5), ("from_histogram", 4), ("atoms", 0.5)]:
        lower, upper = at - np.array([1e-3, 1e-5, 1e-8]), at + np.array([3e-4, 3e-6, 3e-9])
        each, scalars = law(name).truncate(lower, upper), map(law(name).truncate, lower, upper)
        assert_same_law(each, list(scalars), ["cdf"], rtol=1e-5)
        for scalar, x in zip(map(law(name).truncate, lower, upper), each.ppf(P).T):
            assert np.all(
                np.abs(x - scalar.ppf(P[:, 0])) <= 1e-10 * np.ptp(scalar.support()) + 1e-15
            )


def test_no_law_is_built_for_each_element(monkeypatch):
    """Not even for ages far beyond the table, or for windows of a millionth of the law."""
    monkeypatch.setattr(Router, "_cut_as_scalars", lambda *_: pytest.fail("a scalar cut"))
    ages = np.linspace(0, 2e4, 3000)
    left = fp.Gamma(3, 10).remaining(ages)
    assert stats.kstest(left.cdf(left.sample(rng=1)), "uniform").pvalue > 1e-3
    y = ages[::100] / 10
    exact = 10 * (6 + 4 * y + y * y) / (2 + 2 * y + y * y)
    assert_allclose(fp.Gamma(3, 10).remaining(ages[::100]).mean(), exact, rtol=1e-11)
    x = fp.Gamma(3, 10).truncate(ages / 100, ages / 100 + 1e-5).sample(rng=1)
    assert np.all((x >= ages / 100) & (x <= ages / 100 + 1e-5))


@pytest.mark.parametrize("name", ["from_cdf", "from_pdf", "from_histogram"])
def test_many_limits_find_their_pieces_as_a_few_do(name):
    """A guide is used only for thousands of limits, and must change no bit."""
    one = law(name)
    lower = np.append(
        one.ppf(np.geomspace(1e-12, 0.5, 2000)), one.isf(np.geomspace(1e-9, 0.5, 2000))
    )
    lower, stream = np.append(lower, [-np.inf, -0.0, 0.0]), fp.Stream(1)
    parts = [one.truncate(x).sample(rng=stream) for x in np.array_split(lower, 4)]
    assert_array_equal(one.truncate(lower).sample(rng=1), np.concatenate(parts))


def test_faint_integers_among_heavy_ones():
    weights = np.array([1e30, 1, 0, 3, 1e30, 2, 2])
    each = fp.Choice(weights).truncate([1, 2, 5], [3, 3, 6])
    assert_allclose(each.pmf([[1], [3], [5]]), [[0.25, 0, 0], [0.75, 1, 0], [0, 0, 0.5]])
    assert_array_equal(each.median(), [3, 3, 5])
    x = each.sample((4000, 3), rng=1)
    assert_counts(np.bincount(x[:, 0])[[1, 3]], [0.25, 0.75])
    assert set(x[:, 0]) == {1, 3} and set(x[:, 1]) == {3}


def test_integers_beyond_floats_stay_exact():
    values = 2**60 + np.arange(1, 6, dtype=np.int64)
    choice = fp.Choice(values=values)
    assert set(choice.truncate(values[[1]], values[[3]]).sample(200, rng=1)) == set(values[1:4])
    assert set(choice.remaining(values[[2]]).sample(200, rng=1)) == {1, 2}


def test_an_atom_on_a_limit_is_in_and_one_at_the_age_is_out():
    choice = fp.Choice(values=[0.1, 0.3, 0.7])
    assert_allclose(choice.truncate([0.1, 0.3], 0.3).pmf(0.3), [0.5, 1])
    left = choice.remaining([0.1, 0.3])
    assert_allclose(left.pmf([0.3 - 0.1, 0.7 - 0.3]), [0.5, 1])
    assert set(left.sample((99, 2), rng=1).flat) == {0.3 - 0.1, 0.7 - 0.1, 0.7 - 0.3}
    assert set(left.truncate(upper=[0.3 - 0.1, 1]).sample((99, 2), rng=1)[:, 0]) == {0.3 - 0.1}


def test_array_parameters_take_any_limits():
    for make, cut in [(fp.StudentT, 2.5), (functools.partial(fp.NegativeBinomial, p=0.2), 9)]:
        shapes = np.array([1.5, 4, 30])
        assert_same_law(make(shapes).remaining(cut), [make(x).remaining(cut) for x in shapes])
        assert make(shapes).truncate([[1], [2]]).sample(rng=1).shape == (2, 3)


def test_tails_beyond_a_table_that_follows_only_the_draws():
    mixed = fp.Mixture([fp.Gamma(2).truncate(1), fp.Exponential(0.1)])
    assert_same_law(mixed.remaining([1, 55, 90]), list(map(mixed.remaining, [1, 55, 90])))
    counts = fp.NegativeBinomial(0.5, 1e-3)
    ages = counts.isf([1e-3, 1e-19, 1e-40]).astype(int)
    assert_same_law(counts.remaining(ages), list(map(counts.remaining, ages)), ["sf"], rtol=1e-7)


def test_a_faint_mode_that_the_first_table_missed():
    class Two(stats.rv_continuous):
        def _pdf(self, x):
            return stats.norm.pdf(x) + 1e-12 * stats.norm.pdf(x, 1000.5, 0.01)

        def _cdf(self, x):
            return stats.norm.cdf(x)

        def _sf(self, x):
            return stats.norm.sf(x) + 1e-12 * stats.norm.sf(x, 1000.5, 0.01)

    one = fp.from_scipy(Two()())
    assert_same_law(one.truncate([7, 9]), [one.truncate(7), one.truncate(9)])


def varied(name, size):
    """Windows of every route: wide, narrow and, where the law has one, in a far tail."""
    one, u = law(name), np.sort(np.random.default_rng(1).random((2, size)), axis=0)
    lower, upper = marks(one, u)
    if name == "Gamma":
        lower[::50], upper[::50] = lower[::50] + 3000, np.inf
    return one.truncate(lower - 1e-9, upper)


@pytest.mark.parametrize("name", GENERAL)
def test_threads_and_split_calls_change_no_bit(name):
    each = varied(name, 3000)
    whole = each.sample(rng=5, threads=1)
    assert_array_equal(each.sample(rng=5, threads=3), whole)
    assert_array_equal(each.at(np.arange(3000), 5), whole)
    stream, (base, lower, upper, _) = fp.Stream(5), each._state()
    parts = [slice(0, 1), slice(1, 700), slice(700, 700), slice(700, None)]
    pieces = [base.truncate(lower[part], upper[part]).sample(rng=stream) for part in parts]
    assert_array_equal(np.concatenate(pieces), whole)
    out = np.empty((2, 3000), whole.dtype, order="F")
    assert_array_equal(each.sample(rng=5, out=out)[0], whole)


@pytest.mark.parametrize("name", ["Gamma", "NegativeBinomial"])
def test_the_narrow_type_is_the_wide_draw_rounded(name):
    each = varied(name, 200)
    wide = each.sample(rng=5)
    assert_allclose(each.sample(rng=5, dtype=wide.dtype.kind + "4"), wide, rtol=2.0**-23)


def test_float32_stays_within_the_limits():
    tight = law("Gamma").truncate([0.7], 0.7 + 1e-7).sample(50, rng=1, dtype="f4").astype(float)
    assert np.all((tight >= 0.7) & (tight <= 0.7 + 1e-7))


def test_dask_gives_the_same_draws():
    pytest.importorskip("dask.array")
    each = fp.Gamma(3, 10).remaining(np.arange(12.0)).truncate(upper=[[5], [50]])
    assert_array_equal(fp.dask.sample(each, (2, 12), chunks=5, rng=1), each.sample(rng=1))


@pytest.mark.parametrize(
    ("cut", "words"),
    [
        (lambda: law(KROUPA).truncate(upper=[1, 2, 0.001, 0]), "index 2 .*no probability"),
        (
            lambda: law(KROUPA).truncate([[1, 3], [1, 1]], 2),
            r"index \(0, 1\) .*lower must be below",
        ),
        (lambda: law("Gamma").truncate([1, np.nan]), "index 1 .*lower must be a number"),
        (lambda: law("Gamma").remaining([1, -np.inf]), "index 1 .*age must be finite"),
        (lambda: law("Beta").remaining([0, 1]), "index 1 .*age must be below the end"),
        (lambda: law("from_histogram").truncate([0, 1.2], 1.8), "index 1 .*no probability"),
        (lambda: law("from_pdf").truncate([1, 2, 900]), "index 2 .*1e-290"),
        (lambda: law("from_ppf").truncate([1, 30]), "index 1 .*too little"),
        (lambda: fp.Choice([1, 0, 1]).truncate([0, 1], [2, 1]), "index 1 .*no probability"),
        (lambda: law("Choice").remaining([1, 5]).truncate([1, 2**63 - 2]), "index 1 "),
        (lambda: fp.Gamma([1, 2]).truncate(upper=-1), "index 0 .*no probability"),
        (lambda: fp.Gamma([1, 2]).truncate([1, 2, 3]), "do not broadcast"),
    ],
)
def test_a_bad_element_is_named(cut, words):
    with pytest.raises(ValueError, match=words):
        cut()


def test_a_trace_gives_each_row_its_limits(capfd):
    columns = "age=Uniform(0,90) left=Gamma(3,10).remaining(age) k=Choice([1,2,3]).truncate(age/45)"
    run(f"trace -n 50 --seed 1 {columns}")
    age, left, k = np.loadtxt(capfd.readouterr().out.splitlines()[1:], delimiter=",").T
    assert_array_equal(left, fp.Gamma(3, 10).remaining(age).sample(rng=fp.Stream(1).child("left")))
    assert np.all(k >= age / 45) and set(k) == {1, 2}


def test_overflow_warns():
    with pytest.warns(RuntimeWarning, match="overflow float32"):
        fp.StudentT(3).truncate([0, 1e37]).sample(rng=1, dtype="f4")


def test_stored_laws_open_and_are_values():
    rows = pickle.loads((Path(__file__).parents[1] / "stored" / "limits.pickle").read_bytes())
    for each, text, draws in rows:
        assert repr(each) == text
        assert_allclose(each.sample(rng=1), draws, rtol=1e-10)
        copy = pickle.loads(pickle.dumps(each))
        assert copy == each and hash(copy) == hash(each) and copy != each.remaining(-1)
