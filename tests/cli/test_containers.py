"""Compressed files, Parquet folders and long headers give every row, or an error."""

import bz2
import gzip
import io
import lzma
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fastpow._cli import compression, reader
from fastpow._cli.messages import UsageError
from fastpow._cli.reader.decoding import LONGEST_LINE

from .tools import read, refusal, run

HALVES = ["".join(f"{i}\n" for i in range(*ends)).encode() for ends in [(0, 1500), (1500, 3000)]]
every_kind = pytest.mark.parametrize("module", [gzip, bz2, lzma], ids=["gz", "bz2", "xz"])


@every_kind
@pytest.mark.parametrize("padding", [0, 4, 200])
@pytest.mark.parametrize("chunk, part", [(2**16, 2**22), (11, 2**22), (2**16, 7), (64, 3)])
def test_joined_streams_give_all_rows(module, padding, chunk, part, monkeypatch):
    monkeypatch.setattr(reader, "_CHUNK", chunk)
    monkeypatch.setattr(compression, "_LARGEST_PART", part)
    data = b"".join(module.compress(x) + bytes(padding) for x in (HALVES[0], b"", HALVES[1]))
    assert read(data)[0].tolist() == list(range(3000))


@every_kind
def test_damage_after_the_first_stream_is_an_error(module):
    first, second = map(module.compress, HALVES)
    flipped = [
        second[:i] + bytes([second[i] ^ 0xFF]) + second[i + 1 :]
        for i in (0, 1, 2, 12, len(second) // 2, len(second) - 3)
    ]
    cut = [second[:i] for i in (1, 5, len(second) // 2, -1)]
    for rest in (*flipped, *cut, b"7\n", b"\0\0\0\0x", second + b"\n"):
        with pytest.raises(UsageError, match="data are damaged"):
            read(first + rest)


def test_many_members_as_bgzip_writes_them():
    members = [gzip.compress(b"%d\n" % i) for i in range(20_000)]
    assert read(b"".join(members))[0].tolist() == list(range(20_000))


@every_kind
def test_decompression_stops_at_the_limit(module):
    member = module.compress(b"1\n" * 5 + b"\n" * (10**6 - 10))
    assert read(member, "--max-bytes 1e6")[0].tolist() == [1] * 5
    tracemalloc.start()
    try:
        with pytest.raises(UsageError, match=r"limit of 2,000,000 bytes.*--max-bytes"):
            read(member * 2000, "--max-bytes 2e6")
        assert tracemalloc.get_traced_memory()[1] < 3e7  # of the 2e9 bytes that it holds
    finally:
        tracemalloc.stop()


def test_the_limit_holds_for_pipes_and_parquet_but_not_for_plain_files(monkeypatch):
    assert read(HALVES[0], "--max-bytes 10")[0].size == 1500
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(HALVES[0])))
    pd.DataFrame({"x": np.ones(10**5)}).to_parquet("x.pq")
    for name in ("-", "x.pq"):
        with pytest.raises(UsageError, match="--max-bytes"):
            read(None, "--max-bytes 5000", name)


def test_the_longest_line():
    with pytest.raises(UsageError, match="line 1 is longer than the limit of 4,000,000"):
        read("1," * 5_000_000)
    rows = "a,1\r" * 600
    assert read(rows + "a" * (LONGEST_LINE - 2) + ",2\r" + rows)[0].sum() == 1202
    with pytest.raises(UsageError, match="line 601 is longer"):
        read(rows + "a" * (LONGEST_LINE - 1) + ",2\r" + rows)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-be"])
def test_a_bad_character_far_down_has_its_line(encoding):
    rows = (("\xe9" * 999 + ",1\r\n") * 1500).encode(encoding)
    with pytest.raises(UsageError, match=f"line 1501 is not {encoding}"):
        read(rows + b"\xdc\x00" + rows, f"--encoding {encoding}")


def test_a_folder_of_parquet_parts():
    Path("parts/day=2").mkdir(parents=True)
    columns = {"day=2/a": [1, 2], "part.2": [3.5, None], "part.3": [None], "part.10": [4]}
    for name, values in columns.items():
        frame = pd.DataFrame({"name": "a", "size": values, "__null_dask_index__": 0})
        frame.to_parquet(f"parts/{name}.parquet")
    Path("parts/_SUCCESS").touch()
    Path("parts/.part.2.parquet.crc").write_text("1")
    assert read(None, "", "parts")[0].tolist() == [1, 2, 3.5, 4]


@pytest.mark.parametrize(
    "write, words",
    [
        (lambda path: path.write_text("size\n1\n"), "b cannot be read as Parquet"),
        (pd.DataFrame({"bytes": [1]}).to_parquet, "b has other columns than"),
        (pd.DataFrame({"size": ["big"]}).to_parquet, "string, not numbers"),
    ],
    ids=["text", "other names", "other types"],
)
def test_a_part_that_does_not_belong_is_an_error(write, words, capsys):
    Path("parts").mkdir()
    assert "no Parquet files" in refusal("fit parts", capsys)
    pd.DataFrame({"size": [1, 2]}).to_parquet("parts/a")
    write(Path("parts/b"))
    assert words in refusal("fit parts --column size", capsys)


def test_parts_are_read_by_name():
    Path("parts").mkdir()
    frame = pd.DataFrame({"size": [1, 2], "name": "a", "age": [7.5, 8.5]})
    frame.to_parquet("parts/a")
    frame[["age", "size", "name"]].assign(size=[3, 4]).to_parquet("parts/b")
    assert read(None, "--column size", "parts")[0].tolist() == [1, 2, 3, 4]
    assert read(None, "--column 3", "parts")[0].tolist() == [7.5, 8.5] * 2


@pytest.mark.parametrize("given", ["lake", "lake/table", "lake/table/data/day=2"])
@pytest.mark.parametrize(
    "mark, form",
    [
        ("_delta_log/00000000000000000000.json", "Delta Lake"),
        ("metadata/v1.metadata.json", "Iceberg"),
        (".hoodie/hoodie.properties", "Hudi"),
    ],
)
def test_a_table_whose_log_says_which_rows_are_live_is_refused(given, mark, form, capsys):
    for path in (Path("lake/table", mark), Path("lake/table/data/day=2/a.parquet")):
        path.parent.mkdir(parents=True)
        pd.DataFrame({"size": [1, 2]}).to_parquet(path)
    message = refusal(f"fit {given}", capsys)
    assert f"table is a table in the {form} format" in message and "export" in message


def test_a_flipped_bit_in_a_parquet_page_is_noticed():
    pytest.importorskip("pyarrow", "15")
    assert run("pareto --shape 1 -n 2e4 --seed 1 -o x.parquet") == 0
    data = bytearray(Path("x.parquet").read_bytes())
    assert read(data)[0].size == 20_000
    data[len(data) // 2] ^= 1
    with pytest.raises(UsageError, match="checksum"):
        read(data)


@pytest.mark.parametrize("count, prefix", [(500, "column"), (700, "c" * 100)], ids=["10kB", "64kB"])
def test_a_long_npy_header(count, prefix, capsys):
    columns = " ".join(f"{prefix}{i}={i}" for i in range(count))
    assert run(f"trace -n 3 --seed 1 -o x.npy {columns}") == 0
    size = int(capsys.readouterr().err.partition("max_header_size=")[2])
    assert np.load("x.npy", max_header_size=size)[f"{prefix}499"].tolist() == [499] * 3
    assert read(None, f"--column {prefix}499", "x.npy")[0].tolist() == [499] * 3
