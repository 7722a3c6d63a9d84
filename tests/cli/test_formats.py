"""The output formats, read back by NumPy and pandas."""

import bz2
import gzip
import io
import lzma
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fastpow as fp
from fastpow._cli.output.rows import Rows

from .tools import read_csv, refusal, run

LAWS = {
    "float": ("pareto --shape 1", fp.Pareto(1)),
    "int": ("zipf --alpha 1 --kmax 1e9", fp.Zipf(1, 10**9)),
}
every_dtype = pytest.mark.parametrize("dtype", ["float64", "float32", "int64", "int32"])


def awkward_floats():
    """Every exponent, the switches between notations, and numbers that lie halfway."""
    rng = np.random.default_rng(1)
    decimals = [float(f"{m}e{k}") for k in range(-324, 309) for m in (1, 2, 5, 9, 9.5, 123)]
    edges = np.concatenate([2.0 ** np.arange(-1074, 1024), decimals, [0, np.inf, np.nan]])
    halves = [
        rng.integers(2**b, size=20_000) / 2.0 ** rng.integers(-8, 12, 20_000) for b in (24, 53)
    ]
    any_bits = rng.integers(-(2**63), 2**63, 50_000).view(np.float64)
    subnormal = np.arange(2000).view(np.float64)
    neighbours = np.nextafter(edges, 0), np.nextafter(edges, np.inf)
    return np.concatenate([edges, -edges, *neighbours, *halves, any_bits, subnormal])


def test_compiled_text_is_pythons():
    with np.errstate(all="ignore"):
        doubles = awkward_floats()
        any_bits = np.random.default_rng(2).integers(2**32, size=50_000, dtype=np.uint32)
        singles = np.concatenate([doubles.astype("f4"), any_bits.view("f4")])
        singles = singles[~np.isnan(singles)]
    round_numbers = [sign * (10**k + d) for k in range(19) for d in (-1, 0, 1) for sign in (1, -1)]
    integers = np.array([-(2**63), 2**63 - 1, *round_numbers])
    rows = Rows([()], ",")
    for values, write in [(doubles, repr), (singles, "{:.9g}".format), (integers, str)]:
        expected = [*map(write, values.tolist()), ""]
        assert bytes(rows.text([values])).decode().split("\n") == expected


def test_compiled_rows_are_pythons():
    first, second, k = ["a", "", "\u00e9" * 41], ["x", "eight of"], np.arange(300)
    rows = Rows([[x.encode() for x in first], (), [x.encode() for x in second], ()], "\t")
    expected = [f"{first[i % 3]}\t{i / -7}\t{second[i % 2]}\t{i**3}\n" for i in range(300)]
    assert bytes(rows.text([k % 3, k / -7, k % 2, k**3])).decode() == "".join(expected)


@every_dtype
@pytest.mark.parametrize("size", [0, 100, 150_000])
def test_text_is_one_number_a_line_as_python_writes_it(size, dtype, capsys):
    line, law = LAWS[dtype[:-2]]
    assert run(f"{line} -n {size} --seed 1 --dtype {dtype} --threads 3") == 0
    pattern = "%.9g\n" if dtype == "float32" else "%r\n"
    expected = "".join(pattern % x for x in law.sample(size, rng=1, dtype=dtype).tolist())
    assert capsys.readouterr().out == expected


@every_dtype
@pytest.mark.parametrize("form, name", [("npy", "x.npy"), ("raw", "x.bin"), ("text", "x.txt")])
def test_formats_round_trip(form, name, dtype, capsysbinary, tmp_path):
    line, one = LAWS[dtype[:-2]]
    run(f"{line} -n 40000 --seed 1 --dtype {dtype} -o {name}")
    run(f"{line} -n 40000 --seed 1 --dtype {dtype} --format {form}")
    data = capsysbinary.readouterr().out
    assert data == (tmp_path / name).read_bytes()
    read = {
        "npy": np.load,
        "raw": lambda f: np.frombuffer(f.read(), dtype),
        "text": lambda f: np.loadtxt(f, dtype),
    }
    assert_array_equal(
        read[form](io.BytesIO(data)), one.sample(40000, rng=1, dtype=dtype), strict=True
    )


@every_dtype
@pytest.mark.parametrize("name", ["x.csv", "x.tsv", "x.csv.gz", "x.parquet", "X.PARQUET"])
def test_pandas_reads_a_named_column(name, dtype):
    line, law = LAWS[dtype[:-2]]
    assert run(f"{line} -n 1000 --seed 1 --dtype {dtype} --header size -o {name}") == 0
    if "parquet" in name.lower():
        values = pd.read_parquet(name)["size"].to_numpy()
    else:
        values = read_csv(name)["size"].to_numpy()
        assert values.dtype.kind == dtype[0]
        values = values.astype(dtype)
    assert_array_equal(values, law.sample(1000, rng=1, dtype=dtype), strict=True)


@pytest.mark.parametrize("size", [0, 1000])
@pytest.mark.parametrize("name", ["x.txt", "x.csv", "x.npy", "x"])
@pytest.mark.parametrize("suffix, module", [(".gz", gzip), (".bz2", bz2), (".xz", lzma)])
def test_a_suffix_compresses(suffix, module, name, size):
    for path in (name, name + suffix, "y" + name + suffix):
        assert run(f"uniform -n {size} --seed 1 -o {path}") == 0
    packed = Path(name + suffix).read_bytes()
    assert packed and module.decompress(packed) == Path(name).read_bytes()
    assert packed == Path("y" + name + suffix).read_bytes()


def test_a_csv_name_alone_adds_no_header():
    run("uniform -n 9 --seed 1 -o x.csv")
    assert_array_equal(np.loadtxt("x.csv"), fp.Uniform().sample(9, rng=1))


def test_a_name_of_another_format_warns(capsys):
    assert run("uniform -n 9 --seed 1 -o x.xlsx") == 0
    assert "plain text" in capsys.readouterr().err and np.loadtxt("x.xlsx").size == 9


def test_only_parquet_needs_pyarrow(monkeypatch, capsys):
    run("pareto --shape 1 -n 99 --seed 1 -o x.parquet")
    for name in ("pyarrow", "pyarrow.parquet", "pandas"):
        monkeypatch.setitem(sys.modules, name, None)
    assert "fastpow[parquet]" in refusal("uniform -n 9 -o y.parquet", capsys)
    assert "fastpow[parquet]" in refusal("fit x.parquet", capsys)
    assert run("trace -n 99 --seed 1 -o x.csv.gz 'x=Pareto(1)'") == run("fit x.csv.gz") == 0
