"""Traces whose columns depend on each other, against the library and NumPy."""

import os
import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import fastpow as fp
from fastpow._cli.expressions.definition import CONSTRUCTORS

from .tools import read_csv, refusal, run

pytestmark = pytest.mark.usefixtures("small_blocks")

ROOT, SIZE = fp.Stream(1), 7000
BASE = {
    "op": 'Choice([5, 3, 1, 1], values=["get", "set", "del", "get"])',
    "k": "Integers(-3, 9)",
    "u": "Uniform()",
}


def command(columns, more="", size=SIZE, output="x.npy"):
    definitions = shlex.join(f"{name}={text}" for name, text in columns.items())
    return f"trace -n {size} --seed 1 -o {output} {definitions} {more}"


def trace(columns, more="", size=SIZE):
    assert run(command(columns, more, size)) == 0
    return np.load("x.npy")


def draws(law, *keys):
    return law.sample(SIZE, rng=ROOT.child("x", *keys))


@pytest.mark.parametrize(
    "text, by_row",
    [
        ("k * k - k // 2 + abs(k) % (k + 4)", lambda op, k, u: k * k - k // 2 + abs(k) % (k + 4)),
        ("max(k, u) / u", lambda op, k, u: max(k, u) / u),
        ("2**62 + k - (2**62 - k)", lambda op, k, u: 2 * k),
        ("k % 2 * 2**62 + (1 - k % 2) * 2**62", lambda op, k, u: 2**62),
        ("u < 0.3", lambda op, k, u: int(u < 0.3)),
        ("(u < 0.3) + (k > 0) - (k > 5)", lambda op, k, u: (u < 0.3) + (k > 0) - (k > 5)),
        ("0 < k <= 4 or not u > 0.1", lambda op, k, u: int(0 < k <= 4 or not u > 0.1)),
        ("~(k > 0) & (u > 0.5) | (k == 8)", lambda op, k, u: int((k <= 0 and u > 0.5) or k == 8)),
        ("(k | 8) ^ k << 3 & ~32", lambda op, k, u: (k | 8) ^ k << 3 & ~32),
        ("(k >> 1) + (k >> 70) + (1 << k + 3)", lambda op, k, u: (k >> 1) - (k < 0) + (1 << k + 3)),
        ("-1 << k + 55", lambda op, k, u: -1 << k + 55),
        ("~k & (1 << 63) - 1", lambda op, k, u: ~k & 2**63 - 1),
        ("k & 1 == 0 or 0 < (k & 6) < 6", lambda op, k, u: int(k & 1 == 0 or 0 < (k & 6) < 6)),
        ("(k > 0) ^ (u > 0.5)", lambda op, k, u: int((k > 0) != (u > 0.5))),
        ("(k != 0) & (6 // k > 1)", lambda op, k, u: int(k != 0 and 6 // k > 1)),
        ("k != 0 and 6 // k > 1", lambda op, k, u: int(k != 0 and 6 // k > 1)),
        ("k in (1, 5)", lambda op, k, u: int(k in (1, 5))),
        ("op", lambda op, k, u: op),
        ("'get' == op", lambda op, k, u: int(op == "get")),
        ("op not in ['set', 'del']", lambda op, k, u: int(op == "get")),
        ("where(op != 'get', k, 0)", lambda op, k, u: k if op != "get" else 0),
        ("where(k, u / k, -1)", lambda op, k, u: u / k if k else -1.0),
        ("op if k > 0 else 'skip'", lambda op, k, u: op if k > 0 else "skip"),
        (
            "where(k > 0, where(u > 0.5, k, 7 // k), where(k < 0, -k, 99))",
            lambda op, k, u: (k if u > 0.5 else 7 // k) if k > 0 else -k if k < 0 else 99,
        ),
        (
            "op == where(k > 0, 'del', 'get')",
            lambda op, k, u: int(op == ("del" if k > 0 else "get")),
        ),
    ],
)
def test_an_expression_means_what_it_does_in_python(text, by_row):
    table = trace(BASE | {"x": text})
    expected = [by_row(*row[:3]) for row in table.tolist()]
    assert table["x"].tolist() == expected
    assert table["x"].dtype.kind == np.array(expected).dtype.kind


def test_functions_of_columns():
    table = trace(BASE | {"x": "log(u) * sin(k) + erf(u)"})
    assert_allclose(table["x"], np.log(table["u"]) * np.sin(table["k"]) + special.erf(table["u"]))


@pytest.mark.parametrize(
    "text, expected",
    [
        ("Normal(k, scale=u)", lambda k, u: draws(fp.Normal(k, u))),
        ("Binomial(k + 3, u)", lambda k, u: draws(fp.Binomial(k + 3, u))),
        ("Normal(k > 0, u)", lambda k, u: draws(fp.Normal(1.0 * (k > 0), u))),
        ("Uniform(u, 2).truncate(k / 9)", lambda k, u: draws(fp.Uniform(u, 2).truncate(k / 9))),
        ("Uniform() - Uniform()", lambda k, u: draws(fp.Uniform()) - draws(fp.Uniform(), 1)),
        ("Normal(Uniform(), u)", lambda k, u: draws(fp.Normal(draws(fp.Uniform(), 1), u))),
        (
            "Uniform() if Normal() > u else Zipf(2)",
            lambda k, u: np.where(
                draws(fp.Normal(), 1) > u, draws(fp.Uniform()), draws(fp.Zipf(2), 2)
            ),
        ),
        (
            "where(k > 0, Normal(u, k), 0)",
            lambda k, u: np.where(k > 0, draws(fp.Normal(u, np.maximum(k, 1))), 0),
        ),
        (
            "((Integers(0, 256) | Integers(0, 1000)) + 123) % 1000",
            lambda k, u: (
                ((draws(fp.Integers(0, 256)) | draws(fp.Integers(0, 1000), 1)) + 123) % 1000
            ),
        ),
        ("Gamma(3, 10).remaining(u)", lambda k, u: draws(fp.Gamma(3, 10).remaining(u))),
        ("Zipf(u, k + 4)", lambda k, u: draws(fp.Zipf(u, k + 4))),
        ("Zipf(2).at(k + 3)", lambda k, u: draws(fp.Zipf(2))[k + 3]),
        ("Uniform().at(5)", lambda k, u: draws(fp.Uniform())[[5] * SIZE]),
        ("Normal(k, u).at(k + 3)", lambda k, u: fp.Normal(k, u).at(k + 3, ROOT.child("x"))),
        (
            "Choice([1, 1], values=['eu', 'us']).at(k + 3)",
            lambda k, u: draws(fp.Choice([1, 1], values=["eu", "us"]))[k + 3],
        ),
        ("where(k > 0, cumsum(u), 0)", lambda k, u: np.where(k > 0, u.cumsum(), 0)),
        ("cumsum(k > 0)", lambda k, u: (k > 0).cumsum()),
    ],
)
def test_the_draws_are_the_librarys(text, expected):
    table = trace(BASE | {"x": text})
    assert_array_equal(table["x"], expected(table["k"], table["u"]), strict=True)


def test_the_manuals_example():
    table = trace(
        {
            "op": 'Choice([95, 5], values=["get", "set"])',
            "key": 'where(op == "get", Zipf(0.99, 1e9), Integers(1, 10**9 + 1))',
            "size": "round(Pareto(1.2, 100).truncate(upper=1e6).at(key))",
            "latency": "Gamma(2, 1e-4 + size / 1e9)",
        }
    )
    op = fp.Choice([95, 5], values=["get", "set"]).sample(SIZE, rng=ROOT.child("op"))
    read = fp.Zipf(0.99, 1e9).sample(SIZE, rng=ROOT.child("key"))
    written = fp.Integers(1, 10**9 + 1).sample(SIZE, rng=ROOT.child("key", 1))
    key = np.where(op == "get", read, written)
    size = fp.Pareto(1.2, 100).truncate(upper=1e6).at(key, ROOT.child("size")).round()
    latency = fp.Gamma(2, 1e-4 + size / 1e9).sample(SIZE, rng=ROOT.child("latency"))
    assert table.tolist() == list(zip(op, key, size, latency))
    assert len(set(table[["key", "size"]].tolist())) == len(set(key)) < 0.9 * SIZE


def test_every_public_law_can_be_named():
    classes = {name for name in fp.__all__ if hasattr(getattr(fp, name), "sample")}
    assert classes - set(CONSTRUCTORS) == {"Sampler", "Law", "ContinuousLaw"}


def test_a_proposal_stays_a_law():
    law = fp.Rejection(lambda x: x * x, 0, 1, proposal=fp.Uniform())
    table = trace({"x": "Rejection(lambda x: x * x, 0, 1, proposal=Uniform())"})
    assert_array_equal(table["x"], draws(law))


@pytest.mark.parametrize("output", ["x.csv", "x.npy"])
def test_skip_and_threads_change_no_row(output):
    columns = BASE | {
        "gap": "where(op == 'get', Normal(9 + k, u), Uniform().at(k + 3))",
        "time": "cumsum(gap)",
        "late": "where(time % 10 < 5, cumsum(time > 100), -1)",
        "x": "Normal(late, 1 + u ** k)",
    }

    def rows(size, more):
        assert run(command(columns, more, size, output)) == 0
        return (np.load(output) if output == "x.npy" else read_csv(output).values).tolist()

    parts = rows(1, "") + rows(4999, "--skip 1 --threads 3") + rows(2000, "--skip 5000")
    assert parts == rows(SIZE, "--threads 1")


def test_skipping_computes_only_what_the_sums_need():
    columns = {"row": "cumsum(1)", "x": "1 // (row - 2)"}
    assert trace(columns, "--skip 2", 2).tolist() == [(3, 1), (4, 0)]
    far = trace({"k": "Integers(0, 9)", "x": "where(k < 99, Uniform(), 0)"}, "--skip 1e19", 1)
    assert far["x"] == fp.Uniform().at(10**19, ROOT.child("x"))


def test_a_long_chain_of_columns():
    columns = {"c0": "1"} | {f"c{i + 1}": f"c{i} + 1" for i in range(1200)} | {"x": "cumsum(c1200)"}
    assert run(command(columns, "--skip 2", 1, "x.csv")) == 0
    assert read_csv("x.csv")["x"].tolist() == [3 * 1201]


def test_names_of_columns(capsys):
    columns = {"\xb5": "2", "max": "3", "Zipf": "5", "e": "7", "x": "max(\xb5, max) * Zipf + e"}
    assert run(command(columns, "", 1, "x.csv")) == 0
    assert read_csv("x.csv")["x"].tolist() == [15 + np.e]
    assert "e means 2.71828; to use the column 'e', rename it" in capsys.readouterr().err


@pytest.mark.parametrize(
    "text, words",
    [
        ("later + 1", "in column 'x', at character 1, 'later': a column can use only the columns"),
        ("x + 1", "only the columns before it"),
        ("latter", "unknown name"),
        ("OP == 'get'", "did you mean op?"),
        ("op == 'GET'", "no label is the same"),
        ("op in ('get', 'put')", "no label is the same"),
        ("op == 1", "cannot be mixed"),
        ("op < 'set'", "no order"),
        ("where(k > 0, op, 0)", "cannot be mixed"),
        ("where(op, 1, 0)", "compare it with a label"),
        ("where(k > 0, 1)", "where takes 3 arguments"),
        ("k > 0 & u < 1", "in brackets"),
        ("k == 1 | k == 2", "in brackets"),
        ("(k > 0) & k", "in brackets"),
        ("u >> 1", "needs integers"),
        ("op & 1", "needs integers"),
        ("(k > 0) << (k > 1)", "needs integers"),
        ("Integers(0, 2^20)", "write a power with **"),
        ("u^2", "write a power with **"),
        ("1 << 10**12", "too large"),
        ("1 << -1", "negative shift"),
        ("k and u", "must be a condition"),
        ("Normal(op)", "loc cannot be a label"),
        ("Normal().at(u)", "a key must be an integer"),
        ("Normal().at(op)", "a key must be an integer"),
        ("Normal().at(k, 1)", "write .at(key)"),
        ("Normal().at(k).truncate(0)", "follow the law"),
        ("Zipf(1 + u, 9).scrambled(1)", "scrambled cannot take a column"),
        ("Choice(u)", "Choice cannot take a column as weights"),
        ("Choice([u, 1 - u])", "use where"),
        ("Mixture([Normal(k), Normal()])", "constant parameters"),
        ("from_pdf(lambda t: t, 0, 1, points=u)", "cannot take a column as points"),
        ("from_pdf(lambda t: t * u, 0, 1)", "unknown name"),
    ],
)
def test_a_mistake_is_found_before_any_row(text, words, capsys):
    assert words in refusal(command(BASE | {"x": text, "later": "1"}, size=0), capsys)


@pytest.mark.parametrize("skip", [0, 4000])
@pytest.mark.parametrize(
    "text, words",
    [
        ("Normal(row, 5000 - row)", "scale must be positive and finite, got 0.0\n"),
        ("where(row % 2 == 0, Normal(row, 4999 - row), 0)", "got -1.0\n"),
        ("Uniform(0 * row, 2).truncate(row // 5000 * 3)", "3.0"),
        ("Uniform().at(4999 - row)", "at least 0, got -1\n"),
        ("Pareto(where(row < 5000, 1, 1e-9))", "the draw overflows"),
        ("1 / (5000 - row)", "division by zero"),
        ("log(5000 - row)", "undefined for 0\n"),
        ("gamma(where(row < 5000, 1, 200))", "overflows"),
        ("(2**63 - 5000) + row", "64-bit"),
        ("(row // 5000 * 2**32) * (row // 5000 * 2**31)", "64-bit"),
        ("(-2**63 + (row < 5000)) // -1", "overflow"),
        ("row // 5000 << 63", "64-bit"),
        ("row << row // 5000 * 64", "64-bit"),
        ("1 >> 4999 - row", "at least 0, got -1\n"),
        ("cumsum(2**63 // 5000 + 1)", "64-bit"),
        ("round(1e19 * (row >= 5000))", "64-bit"),
    ],
)
def test_a_bad_row_is_named_and_the_old_file_is_spared(text, words, skip, capsys):
    Path("x.npy").write_text("old")
    message = refusal(command({"row": "cumsum(1)", "x": text}, f"--skip {skip}"), capsys)
    assert "in column 'x', row 5000, at character" in message and words in message
    assert os.listdir() == ["x.npy"] and Path("x.npy").read_text() == "old"


def test_a_zipf_law_that_int64_cuts_short_warns_once(capsys):
    trace(BASE | {"x": "Zipf(1.1 + u)"})
    assert capsys.readouterr().err.count("conditioned on fitting int64") == 1
