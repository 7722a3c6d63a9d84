"""Units, masks and named axes are never stripped unseen."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import fastpow as fp

pytestmark = pytest.mark.quick


@pytest.fixture(params=["astropy", "pint"], scope="module")
def unit(request):
    if request.param == "astropy":
        return pytest.importorskip("astropy.units").Unit
    return pytest.importorskip("pint").UnitRegistry().Unit


@pytest.mark.filterwarnings("ignore:the unit of")
@pytest.mark.parametrize(
    "build",
    [
        lambda a, b: fp.PowerLaw(2, a, b),
        lambda a, b: fp.Laplace(a, b),
        lambda a, b: fp.Pareto(2).truncate(a, b),
        lambda a, b: fp.CutoffPowerLaw(2, b, xmin=a),
        lambda a, b: fp.BrokenPowerLaw([2], [a, b]),
        lambda a, b: fp.BrokenPowerLaw([2], [1, 200]).truncate(a, b),
        lambda a, b: fp.from_pdf(np.sqrt, a, b),
        lambda a, b: fp.from_histogram([a, b], counts=[1]),
    ],
)
def test_units(unit, build):
    with pytest.raises(ValueError, match=r"units are mixed.*(GeV|giga).*(TeV|tera)"):
        build(10 * unit("GeV"), 100 * unit("TeV"))
    with pytest.warns(RuntimeWarning, match=r"(GeV|gigaelectron_volt), is dropped") as caught:
        law = build(10 * unit("GeV"), 100 * unit("GeV"))
    assert law == build(10, 100) and caught[0].filename == __file__


def test_a_ratio_of_like_units_is_a_plain_number(unit):
    assert fp.Pareto(6 * unit("m") / (2 * unit("m"))) == fp.Pareto(3)


def test_the_unit_of_a_point_is_dropped_aloud(unit):
    with pytest.warns(RuntimeWarning, match="unit of x"):
        assert fp.Uniform().cdf(np.array([0.25]) * unit("m")) == 0.25


@pytest.mark.parametrize(
    "value", [np.ma.array([1, 2], mask=[0, 1]), [np.ma.array([1], mask=[1])], [1, np.ma.masked]]
)
def test_masks(value):
    with pytest.raises(ValueError, match="shape must have no masked"):
        fp.Pareto(value)


def along(dims, values=(1.0, 2.0), **coords):
    return xr.DataArray(np.array(values), dims=dims, coords=coords)


@pytest.mark.parametrize(
    "pair",
    [
        fp.Weibull,
        lambda a, b: fp.Weibull(a).remaining(b),
        lambda a, b: fp.Exponential(rate=a).truncate(upper=b),
        lambda a, b: fp.Weibull(a).truncate(0.5).cdf(b),
    ],
)
def test_labelled_arrays_pair_only_as_their_labels_say(pair):
    square = [[1.0, 2.0], [3.0, 4.0]]
    for a, b in [(along("x"), along("y")), (along(("x", "y"), square), along(("y", "x"), square))]:
        with pytest.raises(ValueError, match=r"dimension.*xarray\.broadcast"):
            pair(a, b)
    for a, b in [
        (along("x", x=[5, 6]), along("x", x=[6, 5])),
        (pd.Series([1.0, 2.0], ["a", "b"]), pd.Series([1.0, 2.0], ["b", "a"])),
    ]:
        with pytest.raises(ValueError, match="different labels"):
            pair(a, b)
    a, b = along("y", y=[5, 6]), along(("x", "y"), square)
    assert_array_equal(pair(a, b), pair(a.values, b.values))


def test_a_table_warns_if_its_columns_are_not_aligned():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"x": [2, 0, 1], "y": [9, 0, 0]})
    with pytest.warns(RuntimeWarning, match="x and density have different labels"):
        fp.from_table(frame.x.sort_values(), frame.y)
    frame = frame.sort_values("x")
    assert fp.from_table(frame.x, frame.y).mean() == pytest.approx(5 / 3)
