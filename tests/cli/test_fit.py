"""fastpow fit, against the library."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastpow as fp
from tests.analysis.fitting.test_fit import published

from .tools import refusal, run

pytestmark = pytest.mark.filterwarnings("ignore:The tail is too short")

SIZES = fp.PowerLaw(2.2, 10).sample(400, rng=1)
COUNTS = fp.Zipf(2).sample(400, rng=1)
FRAME = pd.DataFrame({"name": "a", "size": SIZES, "count": COUNTS})


@pytest.fixture(autouse=True)
def data(in_empty_folder):
    FRAME.to_csv("x.csv", index=False)


def results(line, capsys):
    assert run(f"fit {line} --json") == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    "line, values, settings",
    [
        ("x.csv --column size", SIZES, {}),
        ("x.csv --column 3", COUNTS, {}),
        ("x.csv --column count --continuous", COUNTS, {"discrete": False}),
        ("x.csv --column size --xmin 20 --xmax 1e3", SIZES, {"xmin": 20, "xmax": 1e3}),
        ("x.csv --column size --xmin 15:30", SIZES, {"xmin": (15, 30)}),
        ("x.csv --column count --xmin 2:", COUNTS, {"xmin": (2, None)}),
        ("x.csv --counts count", SIZES, {"counts": COUNTS}),
        ("x.csv --counts 3 --column size --xmin :20", SIZES, {"counts": COUNTS, "xmin": (0, 20)}),
        ("x.parquet --column count", COUNTS, {}),
        ("x.npy", COUNTS * 1.0, {}),
        ("x.npy --discrete", COUNTS, {}),
    ],
)
def test_the_fit_is_the_librarys(line, values, settings, capsys):
    FRAME.to_parquet("x.parquet")
    np.save("x.npy", COUNTS * 1.0)
    found, expected = results(line, capsys), fp.fit(values, **settings)
    del found["column"]
    assert found.keys() >= {"alpha", "stderr", "xmin", "n_tail", "ks"}
    assert found == {key: getattr(expected, key) for key in found}


def test_the_tests_are_the_librarys(capsys):
    line = "x.csv --column size --pvalue --interval 0.9 --replicates 40 --seed 5"
    found, expected = results(f"{line} --compare exponential,weibull", capsys), fp.fit(SIZES)
    assert found["pvalue"] == expected.pvalue(40, rng=5)
    alpha, xmin = expected.interval(0.9, 40, rng=5)
    assert found["interval"] == {"level": 0.9, "alpha": list(alpha), "xmin": list(xmin)}
    assert list(found["compare"]) == ["exponential", "weibull"]
    other = expected.compare("exponential")
    assert found["compare"]["exponential"] == {"ratio": other.ratio, "pvalue": other.pvalue}

    assert run(f"fit {line} --compare --plot x.png") == 0
    report = capsys.readouterr().out
    for part in (expected, other, expected.compare("cutoff"), f"p = {found['pvalue']:.2g}", "90%"):
        assert str(part).partition("Any data")[0] in report
    assert Path("x.png").read_bytes().startswith(b"\x89PNG")


def test_advice_names_options_and_not_arguments(capsys):
    run("fit x.csv --column count --continuous")
    report = capsys.readouterr().out
    assert all(words in report for words in ("give --discrete", "--pvalue", "--compare"))


@pytest.mark.parametrize(
    "text, options, edges",
    [
        ("1,900\n2,200\n4,70\n8,20\n16,\n", "", [1, 2, 4, 8, 16]),
        ("from,n\n1,900\n2,200\n4,70\n8,20\ninf,\n", "", [1, 2, 4, 8, np.inf]),
        ("n,a,b\n900,1,2\n200,2,4\n70,4,8\n20,8,inf\n", "--columns a,b,n", [1, 2, 4, 8, np.inf]),
        ("1 900\n2 200\n3 70\n4 20\n", "--bins center", [0.5, 1.5, 2.5, 3.5, 4.5]),
    ],
    ids=["edges", "open", "pairs", "centers"],
)
def test_a_histogram_is_read_as_for_a_table(text, options, edges, capsys):
    Path("h.txt").write_text(text)
    found = results(f"h.txt --kind counts {options} --pvalue --replicates 20 --seed 1", capsys)
    expected = fp.fit_histogram(edges, [900, 200, 70, 20])
    assert (found["alpha"], found["pvalue"]) == (expected.alpha, expected.pvalue(20, rng=1))


@pytest.mark.parametrize(
    "centers, edges, warns",
    [
        ([1.5, 2.5, 3.5, 6.5], np.arange(1, 8), False),
        (2 ** np.array([0.25, 0.75, 1.25, 2.75]), 2 ** (np.arange(7) / 2), False),
        ([1, 2, 4, 32], 2 ** (np.arange(7) - 0.5), True),  # These fit a width of 1 too.
    ],
    ids=["widths", "ratios", "either"],
)
def test_centers_with_the_empty_bins_left_out(centers, edges, warns, capsys):
    np.savetxt("h.txt", np.transpose([centers, [900, 200, 70, 20]]))
    assert run("fit h.txt --kind counts --bins center --json") == 0
    out, err = capsys.readouterr()
    expected = fp.fit_histogram(edges, [900, 200, 70, 0, 0, 20])
    for name in ("alpha", "xmin", "ks"):
        assert json.loads(out)[name] == pytest.approx(getattr(expected, name), rel=1e-9)
    assert ("taken to have equal ratios" in err) == warns


def test_advice_on_bins_works_when_followed(capsys):
    np.savetxt("r.txt", SIZES.round(-1))
    run("fit r.txt --continuous --xmin 20")
    assert "fit them with --kind counts" in " ".join(capsys.readouterr().out.split())
    Path("h.txt").write_text("1,4000\n2,2000\n4,1000\n8,500\n16,\n")
    run("fit h.txt --kind counts")
    assert "give --xmax 16." in " ".join(capsys.readouterr().out.split())
    assert results("h.txt --kind counts --xmax 16", capsys)["alpha"] == pytest.approx(2)


def test_a_tail_of_whole_numbers_among_fractions_gets_no_advice_that_would_fail(capsys):
    np.savetxt("surnames.txt", published("surnames"), "%.2f")
    assert run("fit surnames.txt") == 0 and "--discrete" not in capsys.readouterr().out


@pytest.mark.parametrize(
    "text, options, words",
    [
        ("k,n\n1,9\n2,-3\n", "--counts n", "at least 0, got -3 on line 3"),
        ("k,n\n,4\n1,9\n2,0.5\n", "--counts n --xmin 1", "got 0.5 on line 4"),
        ("k,n\n1,9\n2,\n3,1\n", "--counts n", "line 3, column 2 (n) has no count"),
        ("n\n1\n2\n", "--counts n", "other than --counts"),
        ("1,9\n4,3\n2,1\n8,\n", "--kind counts", "increasing, got 2.0 on line 3"),
        ("1,9\n2,3\n4,1\n8,\n", "--kind counts --xmin 1.5", "such as 1 or 2"),
        ("1,9\n2,3\n4,1\n8,\n", "--kind counts --discrete", "drop --discrete"),
        ("1 9\n2 3\n", "--bins left", "give --kind counts"),
        ("1 9\n2 3\n", "", "--counts NAME or --kind counts"),
    ],
)
def test_a_mistake_in_counted_data_is_named(text, options, words, capsys):
    Path("t.txt").write_text(text)
    assert run(f"fit t.txt {options}") == 2
    assert words in capsys.readouterr().err.splitlines()[-1]


def test_empty_cells_and_a_likely_total_are_reported(capsys):
    Path("y.csv").write_text(
        f"a,b\nx,\n{''.join(f'x,{k}{chr(10)}' for k in COUNTS)}y,{COUNTS.sum()}"
    )
    assert run("fit y.csv") == 0
    first, second = capsys.readouterr().err.splitlines()
    assert "1 cell has no value" in first and "line 2" in first
    assert "line 403 equals the sum" in second


@pytest.mark.parametrize(
    "rows, words",
    [
        ([COUNTS.sum(), *COUNTS], "line 1 equals the sum of the rows below"),
        ([*COUNTS, COUNTS.sum(), COUNTS.mean()], "line 401 equals the sum of the rows above"),
    ],
)
def test_a_total_need_not_be_the_last_row(rows, words, capsys):
    np.savetxt("y.txt", rows)
    assert run("fit y.txt") == 0 and words in capsys.readouterr().err


@pytest.mark.parametrize(
    "line, words",
    [
        ("x.csv", "column 2 (size), column 3 (count); choose one with --column"),
        ("x.csv --column name", "line 2, column 1 (name): 'a' is not a number"),
        ("x.csv --column bytes", "no column 'bytes'"),
        ("x.csv --column size --discrete", "give --continuous"),
        ("x.csv --column size --xmin 1e9 --plot x.png", "two distinct"),
        ("x.csv --column size --compare lognorm", "did you mean lognormal"),
        ("x.csv --column size --replicates 9", "--pvalue"),
        ("x.csv --column size --interval 95 --seed 1", "level"),
        ("x.csv --column size --plot x.doc", "--plot"),
        ("x.csv --encoding klingon", "--encoding"),
        ("missing.csv", "cannot read missing.csv"),
        (".", "cannot be read as Parquet"),
    ],
)
def test_a_mistake_gets_one_line(line, words, capsys):
    assert words in refusal(f"fit {line}", capsys)
