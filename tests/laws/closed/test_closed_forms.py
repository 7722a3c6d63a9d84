import math
import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastpow as fp
from tests import reference
from tests.table import law, truth
from tests.tools import assert_binomial, near, stream_at, transform


@pytest.mark.parametrize(
    "name, p, value",
    [
        ("PowerLaw(2.5)", 0.5, 1.5874010519681995),
        ("PowerLaw(1, 1, 1e6)", 0.25, 31.622776601683793),
        ("PowerLaw(1 + 1e-12, 1, 1e6)", 0.25, 31.622776601117888),
        ("PowerLaw(1, 1e-200, 1e200)", 0.75, 1e100),
        ("PowerLaw(0.5, 0, 4)", 0.5, 1),
        ("PowerLaw(-200, 1, 1e3)", 0.5, 996.5574457887792),
        ("Pareto(3).remaining(10)", 0.5, 2.5992104989487316),
        ("Exponential().truncate(800, 801)", 0.5, 800.37988549304172),
        ("Exponential().truncate(0, 1)", 1e-100, 6.3212055882855769e-101),
        ("Weibull(5, 80).remaining(60)", 0.5, 18.854915269875348),
        ("Weibull(2).truncate(30)", 0.5, 30.011550229545956),
        ("Weibull(2).remaining(1e8)", 0.5, 3.4657359027997265e-9),
        ("Weibull(2).remaining(1e200)", 0.5, math.log(2) / 2e200),
        ("Weibull(50).truncate(0, 1e-100)", 0.5, 1e-100 * 0.5 ** (1 / 50)),
        ("Exponential(1e300).truncate(0, 1e-200)", 0.25, 2.5e-201),
        ("Laplace(0, 1/3)", 0.25, -0.23104906018664844),
        ("Laplace().truncate(-1001, -1000)", 0.5, -1000.3798854930417),
        ("Uniform(-1e308, 1.5e308)", 0.8, 1e308),
    ],
)
def test_hard_quantiles_and_their_draws(name, p, value):
    assert law(name).ppf(p) == near(value, 1e-12)
    assert law(name).cdf(value) == near(p, 1e-11)
    assert_binomial(np.count_nonzero(law(name).sample(10**5, rng=1) <= value), 10**5, p)


def test_the_far_tail():
    assert fp.PowerLaw(2.5).isf(1e-300) == near(1e200, 1e-12)
    assert fp.Pareto(1e-20, 1e-300).isf(1 - 2.0**-53) == np.inf
    assert fp.Pareto(1e-20).ppf(1e-20) == near(math.e, 1e-14)
    assert fp.Pareto(0.5, 1e-300).isf(1e-290) == near(1e280, 1e-12)
    assert fp.Weibull(2).logpdf(1e3) == near(math.log(2e3) - 1e6, 1e-14)


def test_equal_laws():
    assert fp.Pareto(3, 10).truncate(2) == fp.Pareto(3, 10)
    assert fp.Exponential(rate=4) == fp.Exponential(0.25)
    assert_array_equal(fp.Pareto(1.5, 2).sample(99, rng=1), fp.PowerLaw(2.5, 2).sample(99, rng=1))


def test_moments_that_are_missing_or_huge():
    assert fp.Laplace(0, 1 / 3).var() == near(2 / 9, 1e-15)
    for shape in (0.5, 1, 1.5, 2, 3):
        assert_allclose(
            [fp.Pareto(shape).mean(), fp.Pareto(shape).var()], stats.pareto(shape).stats()
        )
    assert fp.Exponential(1e200).var() == np.inf and fp.Exponential(1e200).std() == 1e200
    assert fp.PowerLaw(2, 1e-200, 1e200).mean() == near(400 * math.log(10) * 1e-200, 1e-12)
    assert fp.Weibull(0.004, 1e-300).truncate(1e-290).mean() == near(
        math.exp(math.lgamma(251) + math.log(1e-300) + 1e10**0.004), 1e-10
    )


@pytest.mark.parametrize(
    "name, share", [("Pareto(0.001)", "49.2%"), ("Weibull(0.001, 1000)", "13.3%")]
)
def test_overflow_warns_with_its_share(name, share):
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match=f"{share}.*truncate") as caught:
            x = law(name).sample(10**5, rng=1)
    assert caught[0].filename == __file__
    assert not np.isnan(x).any()
    assert_binomial(np.isinf(x).sum(), x.size, float(law(name).sf(np.finfo(float).max)))


def test_overflow_depends_on_the_type():
    fp.Pareto(0.2).sample(10)
    fp.Pareto(0.32).sample(10, dtype="f4")
    for one in (fp.Pareto(0.3), fp.Pareto([5, 0.2]), fp.Laplace(-1e39), fp.Weibull(0.01)):
        with pytest.warns(RuntimeWarning, match="float32.*use float64"):
            one.sample((5, 2), dtype="f4")
    with pytest.warns(RuntimeWarning):
        assert np.isfinite(fp.PowerLaw(1, 1, 1e200).sample(99, rng=1, dtype="f4")).all()


def test_uniform_never_returns_an_end():
    assert set(fp.Uniform(1, 1 + 2.0**-51).sample(99, rng=1)) == {1 + 2.0**-52}
    assert set(fp.Uniform(1, 1 + 2.0**-22).sample(99, rng=1, dtype="f4").tolist()) == {1 + 2.0**-23}
    assert_array_equal(transform(fp.Uniform(), [0, 2**64 - 1]), [1 - 2.0**-53, 2.0**-65])
    for one in (fp.Uniform(1, 1 + 2.0**-23), fp.Exponential().truncate(1 + 1e-10, 1 + 2e-10)):
        with pytest.raises(ValueError, match="float32 has no value"):
            one.sample(1, dtype="f4")


@pytest.mark.parametrize(
    "name, words",
    [
        *[
            (f"{kind}({x})", "shape")
            for kind in ("Pareto", "Weibull")
            for x in ("inf - inf", "inf", 0, -1)
        ],
        *[
            (f"{kind}{x})", "scale")
            for kind in ("Pareto(1, ", "Exponential(", "Laplace(0, ")
            for x in (0, -2, "inf")
        ],
        ("PowerLaw(inf)", "alpha.*inf"),
        ("PowerLaw(1)", "alpha.*xmax"),
        ("PowerLaw(1, 0, 5)", "xmin is 0"),
        ("PowerLaw(2, 3, 3)", "xmin=3.0 and xmax=3.0"),
        ("PowerLaw(0, -1, 3)", "xmin.*-1"),
        ("Exponential(rate=1e-320)", "rate.*1e-320"),
        ("Exponential(1, rate=1)", "not both"),
        ("Laplace(inf)", "loc"),
        ("Uniform(1, 1)", "lower"),
        ("Uniform(0, inf)", "finite"),
        ("Uniform(1, 1 + 2**-52)", "float between"),
        ("Pareto(2).truncate(0, 1)", "empty"),
        ("Uniform().remaining(1)", "age"),
        ("Weibull([1, 2, -3, -4])", "-3.0 at index 2"),
        ("Weibull(2).remaining([[1, 2], [inf, 3]])", r"age.*inf at index \(1, 0\)"),
        ("Exponential(rate=[1, -1])", "rate.*index 1"),
        ("Weibull([1, 2], [1, 2, 3])", r"shape \(2,\), scale \(3,\)"),
        ("Pareto(10**400)", "shape"),
    ],
)
def test_bad_values(name, words):
    with pytest.raises(ValueError, match=words):
        law(name)


@pytest.mark.parametrize("value", ["2", None, 1j, True, [1, "a"], {}])
def test_bad_types(value):
    with pytest.raises(TypeError, match="shape must be a real number"):
        fp.Pareto(value)


def magnitudes(most):
    return st.floats(-most, most).map(lambda x: 10.0**x)


@st.composite
def wild_laws(draw):
    """Names of laws over the whole parameter range, conditioned anywhere."""
    a, b = sorted([draw(magnitudes(300)), draw(magnitudes(300))])
    alpha = draw(st.floats(-300, 300) | st.floats(-1e-3, 1e-3).map(lambda x: 1 + x))
    name = draw(
        st.sampled_from(
            [
                f"PowerLaw({alpha}, {a}, {b})",
                f"Pareto({draw(magnitudes(6))}, {a})",
                f"Weibull({draw(magnitudes(3))}, {b})",
                f"Exponential({a})",
                f"Laplace({draw(st.sampled_from([0, -a, a]))}, {b})",
                f"Uniform({-a}, {b})",
            ]
        )
    )
    assume(a < b)
    base = law(name)
    lower, upper = sorted(float(f(draw(magnitudes(100)) % 1 or 0.5)) for f in (base.ppf, base.isf))
    assume(-np.inf < lower < upper < np.inf and np.nextafter(lower, upper) < upper)
    ways = ["", f".truncate({lower})", f".truncate({lower}, {upper})", f".remaining({lower})"]
    return name + draw(st.sampled_from(ways))


@settings(max_examples=400)
@given(wild_laws(), st.floats(-250, -1e-9).map(lambda x: 10.0**x), st.sampled_from(["ppf", "isf"]))
def test_quantiles_anywhere_in_the_float_range(name, p, function):
    one, exact = law(name), truth(name)
    low, high = one.support()
    floor = min(getattr(one, "scale", np.inf), high / 2 - low / 2) if low < 0 < high else 2.3e-308
    assert (
        reference.relative_error(getattr(one, function)(p), getattr(exact, function)(p), floor)
        < 1e-12
    )


@settings(max_examples=300)
@given(
    st.sampled_from(
        [
            "PowerLaw({}, {}, {})",
            "Pareto({}, {})",
            "Weibull({}, {})",
            "Laplace({}, {})",
            "Exponential({})",
            "GeneralizedPareto({}, {}, {})",
        ]
    ),
    st.lists(
        st.floats(allow_nan=False, allow_infinity=False) | magnitudes(307), min_size=5, max_size=5
    ),
    st.sampled_from(["", ".truncate({3})", ".truncate({3}, {4})", ".remaining({3})"]),
)
def test_any_accepted_law_draws_inside_its_support(pattern, numbers, cut):
    try:
        one = law(pattern.format(*numbers) + cut.format(*numbers))
    except ValueError:
        assume(False)
    x, (low, high) = transform(one, [0, 2**40, 2**63, 2**64 - 2**40, 2**64 - 1]), one.support()
    assert np.all((x >= low) & (x <= high))


BUILDERS = [
    lambda x: fp.PowerLaw(x - 2, 0.5, 9 + x),
    lambda x: fp.Pareto(3.5).remaining(x),
    lambda x: fp.Weibull(5, 2).remaining(x),
    lambda x: fp.Weibull(x + 1).truncate(upper=9).truncate(x / 2),
    lambda x: fp.Exponential(rate=x + 1).truncate(upper=x + 1),
    lambda x: fp.Laplace(x).truncate(1, 3),
    lambda x: fp.Uniform(-1, x),
    lambda x: fp.GeneralizedPareto(x / 8 - 0.2, 0, 3).truncate(upper=9).remaining(x),
]


@pytest.mark.parametrize("build", BUILDERS)
def test_array_parameters_give_the_bits_of_scalar_laws(build):
    values = np.append([0, 3, 1e30][: 2 + (build is BUILDERS[2])], np.linspace(0.1, 4, 75))
    many, singles = build(values), [build(x) for x in values]
    assert_array_equal(many.sample(rng=1), [x.draw(stream_at(1, i)) for i, x in enumerate(singles)])
    assert_array_equal(many.median(), [x.median() for x in singles])
    assert_array_equal(many.cdf(1.5), [x.cdf(1.5) for x in singles])
    assert_allclose(many.mean(), [x.mean() for x in singles], rtol=1e-14)
    assert_array_equal(np.transpose(many.support()), [x.support() for x in singles])


@pytest.mark.parametrize(
    "build",
    [
        lambda x, k: fp.Pareto(k).remaining(x),
        lambda x, k: fp.Weibull(k, 80).remaining(x),
        lambda x, k: fp.PowerLaw(k - 0.5, 1, x + 2),
        lambda x, k: fp.PowerLaw(2 - k, 1, 1e40).remaining(x),
    ],
    ids=["Pareto", "Weibull", "PowerLaw", "bounded"],
)
@pytest.mark.parametrize("k", [0.2, 1.5, 5.0])
def test_a_long_call_with_arrays_gives_the_bits_of_short_ones(build, k):
    """Only a long call shares a table of powers. Odd elements, and long runs of them, leave it."""
    x = fp.Uniform(0, 120).sample(72_001, rng=1)
    x[::997], x[5::1499], x[9::1999], x[20_000:21_500] = 0, 1e-12, 1e30, 0
    stream = fp.Stream(2)
    short = [build(part, k).sample(rng=stream) for part in np.array_split(x, 9)]
    assert_array_equal(build(x, k).sample(rng=2, threads=1), np.concatenate(short))


@pytest.mark.parametrize("threads", [1, 3])
def test_broadcasting(threads):
    shapes, scales = np.array([[1.0], [2], [3]]), np.linspace(1, 2, 7001)
    full = fp.Weibull(*np.broadcast_arrays(shapes, scales, np.ones((2, 1, 1)))[:2])
    x = fp.Weibull(shapes, scales).sample((2, 3, 7001), rng=1, threads=threads)
    assert_array_equal(x, full.sample(rng=1))
    assert_array_equal(
        fp.Weibull([[2.0]], [[1.0]]).sample(rng=1), fp.Weibull(2).sample((1, 1), rng=1)
    )
    assert fp.Weibull(shapes, scales).sf(np.ones((4, 1, 1))).shape == (4, 3, 7001)
    assert fp.Weibull(np.ones(0)).sample().shape == (0,)
    for size in (3, (3, 1), ()):
        with pytest.raises(ValueError, match="size"):
            fp.Weibull(shapes, scales).sample(size)


def test_a_law_keeps_its_own_copy_of_an_array():
    scales = np.ones(3)
    one = fp.Exponential(scales)
    scales[:] = -1
    assert one.sample(rng=1).min() > 0
    with pytest.raises(ValueError, match="read-only"):
        one.scale[0] = 2


def test_a_rate_of_zero_never_fires():
    never = fp.Exponential(rate=0)
    assert never.draw(fp.Stream(1)) == never.mean() == never.median() == np.inf
    assert (never.cdf(1e300), never.sf(1e300), never.pdf(1), never.rate) == (0, 1, 0, 0)
    assert np.isinf(never.remaining(3).sample(9999, dtype="f4")).all()
    assert repr(never) == "Exponential(rate=0.0)" and pickle.loads(pickle.dumps(never)) == never
    x = fp.Exponential(rate=[2, 0, -0.0]).sample(rng=1)
    assert x.tolist() == [fp.Exponential(0.5).sample(rng=1), np.inf, np.inf]
    with pytest.warns(RuntimeWarning, match="overflow"):
        fp.Exponential(rate=[0, 1e-39]).sample(dtype="f4")
