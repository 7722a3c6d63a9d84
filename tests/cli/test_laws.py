"""The subcommands for named laws, and the options that all share."""

import argparse
import os
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastpow as fp
from fastpow._cli.arguments import Parser
from fastpow._cli.laws import LAWS
from tests.table import law
from tests.tools import stream_at

from .tools import refusal, run

EXAMPLES = {
    "powerlaw --alpha -1e0 --xmax 1e3": "PowerLaw(-1, xmax=1e3)",
    "pareto --shape 3 --scale 2 --lower 5 --upper 9": "Pareto(3, 2).truncate(5, 9)",
    "weibull --shape 5 --upper 2 --age 0.6": "Weibull(5).truncate(upper=2).remaining(0.6)",
    "exponential --rate 4": "Exponential(rate=4)",
    "laplace --loc -2.5 --lower -inf": "Laplace(-2.5)",
    "uniform --lower 2 --upper 3": "Uniform(2, 3)",
    "generalizedpareto --shape -0.3 --loc 5 --scale 2": "GeneralizedPareto(-0.3, 5, 2)",
    "zipf --alpha 0.5 --kmax 9223372036854775807 --scramble 4": "Zipf(0.5, 2**63 - 1).scrambled(4)",
    "normal --loc -1 --scale 2 --lower 0": "Normal(-1, 2).truncate(0)",
    "lognormal --mu 1 --sigma 0.5": "LogNormal(1, 0.5)",
    "integers --low -3 --high 9223372036854775807": "Integers(-3, 2**63 - 1)",
    "poisson --mean 2.5 --lower 1": "Poisson(2.5).truncate(1)",
    "binomial --trials 1e3 --p 0.1": "Binomial(1000, 0.1)",
    "binomial --n 7 --p 0.5": "Binomial(7, 0.5)",
    "gamma --shape 0.5 --scale 3": "Gamma(0.5, 3)",
    "beta --a 2 --b 5 --lower 0.5": "Beta(2, 5).truncate(0.5)",
    "studentt --df inf --loc 1": "StudentT(inf, 1)",
    "stable --alpha 1.5 --beta -1": "Stable(1.5, -1)",
    "geometric --p 0.1 --age 3": "Geometric(0.1).remaining(3)",
    "negativebinomial --n 0.16 --mean 3": "NegativeBinomial(0.16, mean=3)",
    "choice --weights 1,0 3": "Choice([1, 0, 3])",
    "choice --weights 1,3 --values -2,1e3": "Choice([1, 3], values=[-2, 1000])",
    "choice --weights 1,3 --values .5 2": "Choice([1, 3], values=[0.5, 2])",
    "broken --alphas -1,1 2 --edges 0,1,5,inf": "BrokenPowerLaw([-1, 1, 2], [0, 1, 5, inf])",
    "cutoff --alpha 1.2 --cutoff 1 --xmin 0.01": "CutoffPowerLaw(1.2, 1, 0.01)",
}


@pytest.mark.parametrize("line", EXAMPLES)
def test_every_law_equals_the_library(line):
    assert {example.split()[0] for example in EXAMPLES} == set(LAWS)
    assert run(f"{line} -n 1.1e6 --seed 7 --skip 3 --threads 2 -o x.npy") == 0
    assert_array_equal(np.load("x.npy"), law(EXAMPLES[line]).sample(1_100_000, rng=stream_at(7, 3)))
    assert os.listdir() == ["x.npy"]


@pytest.mark.parametrize(
    "options, generator, keys",
    [
        ("--generator philox", "philox", []),
        ("--generator ars", "ars", []),
        ("--child 3", "philox", [3]),
        ("--child sizes --child 0 --generator ars", "ars", ["sizes", 0]),
    ],
)
def test_the_stream_is_the_librarys(options, generator, keys):
    assert run(f"pareto --shape 2 -n 50 --skip 9 --seed 7 {options} -o x.npy") == 0
    stream = fp.Stream(7, generator=generator)
    expected = fp.Pareto(2).sample(59, rng=stream.child(*keys) if keys else stream)[9:]
    assert_array_equal(np.load("x.npy"), expected)


@pytest.mark.parametrize("labels", [["get", "set"], ["007", "12"], ["", "nan"]])
def test_labels_stay_text(labels, capsys):
    line = f"choice --weights 1,3 --values {','.join(labels)} -n 50 --seed 1"
    assert run(line) == run(f"{line} -o x.npy") == 0
    expected = fp.Choice([1, 3], values=labels).sample(50, rng=1)
    assert capsys.readouterr().out.split() == [label or '""' for label in expected]
    assert_array_equal(np.load("x.npy"), expected, strict=True)


def test_every_option_has_help(monkeypatch, capsys):
    parsers, start = [], Parser.__init__
    monkeypatch.setattr(Parser, "__init__", lambda x, **kw: parsers.append(x) or start(x, **kw))
    with pytest.raises(SystemExit):
        run("-h")
    assert "trace" in capsys.readouterr().out and len(parsers) > len(LAWS)
    for parser in (x for x in parsers if x.prog != "fastpow run"):  # that one is only listed here
        assert parser.description and parser.format_help()
        options = [x for x in parser._actions if not isinstance(x, argparse._SubParsersAction)]
        assert all(option.help for option in options), parser.prog


def test_the_chosen_seed_is_reported(capsys):
    run("pareto --shape 2 -n 3")
    out, err = capsys.readouterr()
    seed = int(re.fullmatch(r"fastpow: using --seed (\d+)\n", err)[1])
    assert [float(x) for x in out.split()] == fp.Pareto(2).sample(3, rng=seed).tolist()


@pytest.mark.parametrize(
    "line, words",
    [
        ("", "LAW"),
        ("gauss -n 1", "invalid choice"),
        ("pareto -n 1", "--shape"),
        ("pareto --shape x -n 1", "--shape"),
        ("pareto --shape 0 -n 1", "shape must be positive"),
        ("pareto --shape 1 -n 2.5", "whole number"),
        ("pareto --shape 1 -n 1 --seed -1", "--seed"),
        ("pareto --shape 1 -n 1 --threads 0", "threads"),
        ("pareto --shape 1 -n 1 --dtype int64", "--dtype"),
        ("pareto --shape 1 -n 1 --upper 0.5", "empty"),
        ("pareto --shape 1 -n 1 --skip 2e19", "--skip"),
        ("pareto --shape 1 -n 1 -o missing/x.npy", "No such file"),
        ("pareto --shape 1 -n 1 -o .", "folder"),
        ("pareto --shape 1 -n 1e18 -o x.npy", "are free"),
        ("pareto --shape 1 -n 1 -o x.npy --plot x.doc", "--plot"),
        ("pareto --shape 1 -n 1 -o x.npy --plot missing/x.png", "No such file"),
        ("pareto --shape 1 -n 0 --check", "at least one"),
        ("pareto --alpha 2.5 -n 1", "'pareto --shape 2.5'"),
        ("pareto --alpha 2.5 -n 1", "'powerlaw --alpha 2.5'"),
        ("pareto --shape 1 -n 1 --child -1", "child"),
        ("pareto --shape 1 -n 1 --generator pcg", "philox"),
        ("pareto --shape 1 -n 1 more", "unrecognized"),
        ("pareto --shape 1 -n 1 -o x.png --plot x.png", "twice"),
        ("pareto --shape 1 -n 1 -o x.parquet.gz", "compressed already"),
        ("choice --weights 1,1 --values a -n 1", "one item for each"),
        ("choice --weights 1,1 --values a,b --lower 1 -n 1", "values"),
        ("poisson -n 1", "required: --mean"),
        ("integers --low 6 -n 1", "required: --high"),
        ("negativebinomial --n 2 -n 1", "give p or mean"),
        ("stable --alpha 1 -n 1 --lower 0", "--lower needs a CDF"),
        ("stable --alpha 1 -n 1 --check", "--check needs a CDF"),
        ("zipf --alpha 2 -n 1 --dtype int32", "int32"),
    ],
)
def test_a_bad_argument_gets_one_line(line, words, capsys):
    assert words in refusal(line, capsys)


@pytest.mark.parametrize("line", ["pareto --shape 0.001", "trace 'x=Pareto(0.001)'"])
def test_a_warning_gets_one_line(line, capsys):
    assert run(f"{line} -n 1 --seed 1") == 0
    assert re.fullmatch(r"fastpow: warning: 49.2%.*\n", capsys.readouterr().err)


def test_check_and_plot(capsys, tmp_path):
    assert run("zipf --alpha 1 --kmax 1e6 --scramble 1 -n 1e5 --seed 1 --check --plot x.png") == 0
    assert "\nThe samples agree" in capsys.readouterr().out
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
    assert run("pareto --shape 1 -n 5 --seed 1 --check -o -") == 0
    out, err = capsys.readouterr()
    assert len(out.split()) == 5 and "agree" in err


def test_warm_sampling_imports_only_what_it_needs(python):
    """The first process fills the cache, if no other test has."""
    trace = "trace op='Choice([9,1],values=[\"a\",\"b\"])' k='Zipf(1,cumsum(1))&7' t='Gamma(2,k+1)'"
    names = ["x.npy", "x.csv", "x.tsv.gz", "x.bin", "x.parquet"]
    lines = [f"{line} -o {name}" for line in ("pareto --shape 2", trace) for name in names]
    lines += [f"{line} -o x.npy" for line in EXAMPLES if not line.startswith("beta")]
    lines.append("beta --a 2 --b 5 -o x.npy")  # with a limit it would need SciPy's CDF
    code = f"""
    import shlex, sys
    from fastpow._cli import main
    for line in {lines!r}:
        assert main(shlex.split(line + " -n 5 --seed 1")) == 0, line
        if line == {lines[4]!r}:
            print(*[x for x in sys.modules if x.endswith((".gamma", "choice", "trace", "reader"))])
    print(*[x for x in ("numba", "scipy", "fastpow._analysis") if x in sys.modules])
    """
    python(code)
    assert python(code) == ""
