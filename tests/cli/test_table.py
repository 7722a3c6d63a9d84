"""fastpow table, against the library."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastpow as fp
from fastpow._cli import reader, table
from fastpow._cli.commands import parse

from .tools import refusal, run

pytestmark = pytest.mark.quick

X, Y, EDGES = [0, 1, 3], [2, 5, 6], [0, 1, 3, 7]


def command(rows, options):
    Path("t.csv").write_text(rows.replace(" ", "\n"))
    return f"table t.csv {options} -n 1000 --seed 1 -o x.npy"


@pytest.mark.parametrize(
    "rows, options, build",
    [
        ("0,2 1,5 3,6", "", lambda: fp.from_table(X, Y)),
        ("E;flux 3,0;6 ; 1;5 0;2", "", lambda: fp.from_table(X, Y)),
        ("E,counts 0,2 1,5 2,6", "", lambda: fp.from_table([0, 1, 2], Y)),
        ("y,n,x 2,9,0 5,9,1 6,9,3", "--columns x,y", lambda: fp.from_table(X, Y)),
        ("y,n,x 2,9,0 5,9,1 6,9,3", "--column 3 --column y", lambda: fp.from_table(X, Y)),
        ("0,2 1,5 3,6", "--upper 2", lambda: fp.from_table(X, Y).truncate(upper=2)),
        ("0,0 1,5 3,6", "--kind cdf", lambda: fp.from_table(X, cdf=[0, 5, 6])),
        ("0,2 1,7 3,13", "--kind steps", lambda: fp.Choice(Y, values=X)),
        ("3.5,13 1,7 0,2", "--kind steps", lambda: fp.Choice(Y, values=[0, 1, 3.5])),
        (
            "0.5,2 1.5,5 3.5,6",
            "--kind counts --bins center",
            lambda: fp.from_histogram(range(5), counts=[2, 5, 0, 6]),
        ),
        ("0,2 1,5 3,6 7,", "--kind counts", lambda: fp.from_histogram(EDGES, counts=Y)),
        ("0,1,2 1,3,5 3,7,6", "--kind counts", lambda: fp.from_histogram(EDGES, counts=Y)),
        ("0,1,2 1,3,5 3,7,6", "--kind heights", lambda: fp.from_histogram(EDGES, density=Y)),
        ("0,1,2 3,7,6", "--kind counts", lambda: fp.from_histogram(EDGES, counts=[2, 0, 6])),
        *(
            (
                f"{a},2 {a + 2},5 {a + 4},6",
                f"--kind counts --bins {point}",
                lambda: fp.from_histogram([0, 2, 4, 6], counts=Y),
            )
            for a, point in enumerate(["left", "center", "right"])
        ),
    ],
)
def test_the_law_is_the_librarys(rows, options, build):
    assert run(command(rows, options)) == 0
    assert_array_equal(np.load("x.npy"), build().sample(1000, rng=1))


@pytest.mark.parametrize(
    "rows, options, words",
    [
        ("x,y #c 0,2 1,-5 3,6", "", "-5.0 on line 4"),
        ("x,y 0,2 4,5 , 3,6", "", "on line 5"),
        ("x,y 0,2 1, 3,6", "", "line 3, column 2 (y) has no value"),
        ("#VALUE!,2 1,5 3,6", "", "line 1, column 1: '#VALUE!' is not a number"),
        ("about:0,2 1,5 3,6", "", "line 1, column 1: 'about:0' is not a number"),
        ("x,y 0,2 1,inf 3,6", "", "line 3"),
        ("x,y,z 0,2,1 1,5,1", "", "column 3 (z); choose with --columns"),
        ("x 0 1", "", "needs 2 columns"),
        ("x,y 0,2 1,5", "--columns x,x", "2 different"),
        ("x,CDF 0,0 1,1", "", "--kind cdf"),
        ("x,count 0,2 1,5 3,6", "", "--kind counts"),
        ("density,x 6,0 5,1 2,3", "", "may not be x"),
        ("percentile,ms 50,1 90,5 100,20", "--kind cdf", "may not be x"),
        (",x,y 0,1,5 1,2,3 2,3,1", "--kind counts", "may only number the rows"),
        ("0,2 1,5 2,6", "--kind counts", "--bins left"),
        ("0,2 1,5 3,6", "--kind counts --bins left", "from 1 to 2 on line 3"),
        ("1,2 2,5 3.5,6", "--kind counts --bins center", "from 1 to 1.5 on line 3"),
        ("1,2 2,5 2,6", "--kind counts --bins center", "from 1 to 0 on line 3"),
        ("1,2 2,5 0,6", "--kind counts --bins center", "from 1 to -2 on line 3"),
        ("0,2 1,5 1e12,6", "--kind counts --bins center", "both edges"),
        ("1,2 2,5 5,-6 6,1", "--kind counts --bins center", "-6.0 on line 3"),
        ("10,0.5 100,0.4 1000,0.1", "--kind steps", "do not fall as x grows, got 0.4 on line 2"),
        ("10,0 100,0", "--kind steps", "all zero"),
        ("0,2", "--kind counts --bins left", "both edges"),
        ("0,2 1,5 3,", "--kind counts --bins left", "drop --bins"),
        ("0,2 1,5 2,6", "--bins left", "--kind counts"),
        ("0,2,1 1,3,1", "--kind counts", "overlap, got 1 to 3 on line 2"),
        ("0,1,1 1,inf,1", "--kind counts", "line 2, column 2: inf"),
        ("0,1,1 2,3,1 4,5,-1", "--kind counts", "on line 3"),
    ],
)
def test_a_mistake_gets_one_line(rows, options, words, capsys):
    assert words in refusal(command(rows, options), capsys)


@pytest.mark.parametrize("kind, mean, dtype", [("cdf", 82, "f8"), ("steps", 145, "i8")])
def test_steps_and_lines_through_the_same_rows(kind, mean, dtype):
    line = command("10,0.5 100,0.9 1000,1", f"--kind {kind}")
    assert table._build(parse(line.split())).mean() == pytest.approx(mean, rel=1e-14)
    assert run(line) == 0 and np.load("x.npy").dtype == dtype


@pytest.mark.parametrize(
    "edges, digits",
    [
        (np.arange(2000) / 3, 7),
        (np.arange(2000)[::-1] / 3, 7),
        (1e6 + np.arange(2000), 9),
        (np.geomspace(1e-3, 1e30, 2000), 6),
    ],
    ids=["widths", "descending", "far from 0", "ratios"],
)
def test_rounded_centers_with_long_gaps(edges, digits):
    filled = [0, 1, 2, 4, 9, 40, 41, 300, 1998]
    is_log = edges[0] == 1e-3
    centers = np.sqrt(edges[1:] * edges[:-1]) if is_log else (edges[1:] + edges[:-1]) / 2
    rows = " ".join(f"{centers[i]:.{digits}g},{i + 1}" for i in filled)
    with reader.opened(parse(command(rows, "").split())) as sheet:
        found, counts, _ = table.read_histogram(sheet, None, "center")
    assert np.all(np.abs(found - edges) < 1e-3 * np.abs(np.gradient(edges)))
    assert counts.tolist() == [i + 1 if i in filled else 0 for i in range(1999)]


@pytest.mark.parametrize("rows", ["1,7 2,5 inf,", "1,2,7 2,inf,5"])
def test_a_histogram_for_a_fit_may_end_at_inf(rows):
    with reader.opened(parse(command(rows, "").split())) as sheet:
        edges, counts, _ = table.read_histogram(sheet, None, None, may_end_at_inf=True)
    assert edges.tolist() == [1, 2, np.inf] and counts.tolist() == [7, 5]
