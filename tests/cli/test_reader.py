"""Files as people save them give the same numbers, or a message that names the line."""

import gzip
import io
import re
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from fastpow._cli.messages import UsageError
from fastpow._cli.reader.text import TextSheet

from .tools import read

pytestmark = pytest.mark.quick

SIZES = [1250.5, 3.25, 70.0, 1234567.75, 0.5]
CLEAN = "name,size\na,1250.5\nb,3.25\nc,70\nd,1234567.75\ne,0.5\n"
BODY = CLEAN.partition("\n")[2]
ALONE = "1250.5\n3.25\n70\n1234567.75\n0.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


NAMED = {
    "clean": CLEAN,
    **{x: CLEAN.encode(x) for x in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{
        x: CLEAN.replace("c,", "\u0416\u0443\u043a,").encode(x)
        for x in ("cp1251", "shift_jis", "gbk")
    },
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned": "  " + CLEAN.replace(",", " \t  ").replace("\n", " \n  "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands points": GERMAN.replace("1250", "1.250").replace("1234567", "1.234.567"),
    "thousands spaces": GERMAN.replace("1250", "1 250").replace("1234567", "1\u202f234\xa0567"),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"').replace(
        "1234567.75", '"12,34,567.75"'
    ),
    "swiss": CLEAN.replace("1234567", "1'234'567"),
    "exponents": CLEAN.replace("70", "+7E1")
    .replace("0.5\nb", "0.5e0\nb")
    .replace("3.25", "325D-2"),
    "full width": CLEAN.replace("70", "\uff17\uff10"),
    "excel's line": "sep=;\n" + GERMAN,
    "title": "Sizes of things, by name\n\n" + CLEAN,
    "title with commas": "Sizes, in 2024\nBerlin, Bonn\n" + GERMAN,
    "padded title": "Sizes,\n,\n" + CLEAN + ",\n,\n",
    "groups of names": ",measured\n" + CLEAN,
    "comments": '# a,"b\n% c\n' + CLEAN.replace("c,70", "// d\nc,70  # odd, this\n  # e"),
    "commented header": "# made today\n# name size\n" + BODY.replace(",", " "),
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty rows": CLEAN.replace("\nc", "\n\n  \n,\n,,,\nc"),
    "empty cells": CLEAN.replace("\na", "\nx,\na").replace("\nc", "\ny,n/a\nz, - \nw,#N/A\nc"),
    "spelling of the name": CLEAN.replace("size", " SIZE "),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "a column that is mostly left out": CLEAN.replace("size", "size,note").replace("70", "70,odd"),
    "quotes": CLEAN.replace("c,", '"c, ""d""\ne; f",'),
    "line breaks in every row": re.sub(r"(?m)^(\w+),", r'"\1\n\nand, more",', CLEAN),
    **{
        f"a quoted line that starts with {mark!r}{place}": CLEAN.replace(row, f'"x\n{mark}y",')
        for mark in ("# ", "#", "%", "//", "# 1\n# 2 ")
        for place, row in [(", in the first row", "a,"), ("", "d,")]
    },
    "a quoted line that starts with #, in every row": re.sub(r"(?m)^(\w),", r'"\1\n# b",', CLEAN),
    "a quote in a comment": CLEAN.replace("a,", '"a",').replace("c,", '# 5,"\nc,'),
    "a remark after a quoted line": CLEAN.replace("c,70", '"c\nd",70 #hub'),
    "a # in text": CLEAN.replace("a,", "Route 66 # north,").replace("c,", "12 #b,"),
    "one column": "size\n" + ALONE,
    "one column of decimal commas": "size\n" + ALONE.replace(".", ","),
}
NAMELESS = {
    "alone": ALONE,
    "decimal commas": ALONE.replace(".", ","),
    "thousands commas": ALONE.replace("1250", "1,250").replace("1234567", "1,234,567"),
    "labels": BODY,
    "title": "Sizes\n\n" + BODY,
    "joined files": "\ufeff" + ALONE.replace("70", "\ufeff70"),
    "comments": "#size\n#12\n" + ALONE.replace("70", "#13\n70"),
}


@pytest.mark.parametrize(
    "data, options",
    [
        *(
            pytest.param(x, y, id=f"{name} {y}")
            for name, x in NAMED.items()
            for y in ("", "--column size")
        ),
        *(pytest.param(x, "", id=f"no header, {name}") for name, x in NAMELESS.items()),
        (BODY, "--column 2"),
        (GERMAN.replace(";", " "), "--delimiter space"),
        (CLEAN.replace(",", ":"), "--delimiter :"),
        ("Rows,5\n" + CLEAN, "--skip-lines 1 --column size"),
        (CLEAN.replace("size", "Gr\xf6\xdfe").encode("cp1252"), "--column gr\xf6\xdfe"),
        (CLEAN.replace("size", "\u0416").encode("cp1251"), "--column \u0416 --encoding cp1251"),
        (CLEAN.replace("size", "e\u0301"), "--column \xe9"),
    ],
)
def test_the_same_numbers(data, options):
    values, warned = read(data, options)
    assert values.tolist() == SIZES and not warned


@pytest.mark.parametrize("remark", [" #hub", "# hub", " ## hub", "#hub", "\t# 2, or 3", ' # 5" x'])
@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("delimiter", [None, ",", " ", "\t"])
def test_a_remark_is_left_out(delimiter, header, remark):
    names, *lines = (CLEAN.replace(",", delimiter) if delimiter else "size\n" + ALONE).splitlines()
    for rows in ([0], [2], [4], [0, 1, 3], range(5)):
        marked = [line + remark * (i in rows) for i, line in enumerate(lines)]
        values, warned = read("\n".join([names] * header + marked))
        assert values.tolist() == SIZES and not warned


@pytest.mark.parametrize(
    "data, words",
    [
        (CLEAN + "Total,1235892\n", "line 7 is a row of totals"),
        (CLEAN.replace("size", "size\nword,kB"), "lines 1 and 2"),
        (CLEAN.replace("size", "Run 1"), "line 1 was taken for the header"),
        (",0\n" + BODY, "line 1 was taken for the header"),
        ("Rows,5,of,6\n" + CLEAN, "line 1 was taken for a title"),
        (CLEAN.replace("\na", "\n#a").replace("\nc", "\n#c"), "read as a row"),
        (CLEAN.replace("\n", "\n#").removesuffix("#"), "read as a row"),
        (CLEAN + "# f,12\n", "left out as a comment"),
    ],
)
def test_the_same_numbers_with_a_warning(data, words):
    values, warned = read(data)
    assert values.tolist() == SIZES and words in warned


@pytest.mark.parametrize(
    "data, words",
    [
        ("", "no data"),
        ("name,size\n", "line 1"),
        ("size\n$12\n$15\n", "line 3 is '$15'"),
        (CLEAN.replace("70", "7O"), "line 4, column 2 (size): '7O' is not a number"),
        (CLEAN.replace("70", "7_0"), "line 4"),
        (CLEAN.replace("70", "7#0"), "line 4"),
        (CLEAN.replace("70", "1.#INF"), "line 4"),
        (CLEAN.replace("70", "10\xb2"), "line 4"),
        (CLEAN.replace("70", "nan"), "line 4, column 2 (size): nan"),
        (CLEAN.replace("70", "1e999"), "line 4, column 2 (size): inf"),
        (CLEAN.replace("1250.5", "about 1250"), "line 2"),
        (ALONE.replace("1250.5", "(1250.5)"), "line 1"),
        (ALONE.replace("70", "#DIV/0!"), "line 3"),
        (ALONE.replace("1250.5", "#REF!"), "line 1, column 1: '#REF!' is not a number"),
        (CLEAN.replace("1250.5", "#DIV/0!"), "line 2, column 2 (size): '#DIV/0!' is not"),
        (CLEAN.replace("70", "1,070"), "line 4 has 3 cells"),
        (CLEAN.replace("1250.5", "1,250.5"), "line 2 has 3 cells"),
        (CLEAN.replace(",70", ""), "line 4 has 1 cell,"),
        (CLEAN.replace("c,", '"c,'), "line 4 opens a quote"),
        (CLEAN.replace("a,", '"a\n\nz",').replace("70", "x"), "line 6"),
        (CLEAN.replace("b,", '"b,').replace("d,", 'd",'), "line 3 opens a quote"),
        (CLEAN + CLEAN, "line 7, column 2 (size): 'size'"),
        ("Rows,5\n" + CLEAN, "--skip-lines"),
        (CLEAN.replace(".", ","), "line 2 splits into 3 cells"),
        (GERMAN.replace("3,25", "3.25"), "line 3, column 2 (size): '3.25' is not a number whose"),
        ("size\n1,5\n2,5\n", "--decimal"),
        ("size\n12 k\n3 M\n", "line 2 splits"),
        ("size\n987\n1,250\n", "line 3, column 1 (size): 1,250 could be 1250 or 1.25"),
        ("size\n987\n1.250\n", "line 3, column 1 (size): 1.250 could be 1.25 or 1250"),
        (CLEAN.encode() + CLEAN.encode("utf-16-le")[:20], "line 7 holds binary data"),
        (CLEAN.encode("utf-16")[:-1], "line 6 is not utf-16"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged"),
        (b"PK\x03\x04", "save the data as CSV"),
        (b"\x93NUMPY\x01", "cannot be read as .npy"),
        (b"PAR1\0", "cannot be read as Parquet"),
    ],
)
def test_a_message_names_the_cause(data, words):
    with pytest.raises(UsageError) as caught:
        read(data)
    assert str(caught.value).startswith("data.csv: ") and words in str(caught.value)


def test_a_fault_far_down_is_found():
    with pytest.raises(UsageError, match="line 5002 has 3 cells"):
        read("a,b\n" + "x,1\n" * 5000 + "x,1,5\n")
    assert read("a;b\n" + "x;1.000\n" * 5000 + "x;1,5\n")[0][[0, -1]].tolist() == [1000, 1.5]


@pytest.mark.parametrize(
    "data, options, expected",
    [
        ("size\n987\n1,250\n", "--decimal .", [987, 1250]),
        ("size\n987\n1,250\n", "--decimal ,", [987.0, 1.25]),
        ("1,5\n2,5\n", "--decimal ,", [1.5, 2.5]),
        ("1,5\n2,05\n", "", [1.5, 2.05]),
        ("1,5\n2,5\n", "--column 1", [1, 2]),
        ("a,b\n1,05\n2,500\n", "--column b", [5, 500]),
        ("a;b\n1.250;0,5\n987;2\n", "--column a", [1250, 987]),
        ("ip,t\n192.168.100.200,1.250\n192.168.100.201,12.500\n", "--column t", [1.25, 12.5]),
        ("a;b\n1.250;1.234.567\n2.500;3\n", "--column a", [1250, 2500]),
        ("id\tb\n1\t5\t\n2\t7\t\n", "--column b", [5, 7]),
        ('"a" "b"\n"1" 5 6\n"2" 7 8\n', "--column a", [5, 7]),
        ("a\tb\n1\t5\t\n2\t7\t8\n", "--column a", [5, 7]),
        ("   a  b\n0  5  6\n1  7  8\n", "--column b", [6, 8]),
        ("2020 #python 40\n2021 #rust 7\n", "--column 3", [40, 7]),
        ("1\t#ff0000\t40\n2\t#00ff00\t7\n", "--column 3", [40, 7]),
        ("1 400 #python\n2 700 #rust\n", "--column 2", [400, 700]),
        ("count tag\n40 #python\n7 #rust\n", "--column count", [40, 7]),
        ("# count tag\n" + "40 #python\n" * 9 + "7 rust\n", "--column count", [40] * 9 + [7]),
        ("12#ab,40\n13#cd,7\n", "", [40, 7]),
        ("0 1 #a b\n1 5 #c\n2 6\n", "--column 2", [1, 5, 6]),
        ("12.0\n1e3\n", "", [12, 1000]),
        ("1e17\n1e18\n", "", [1e17, 1e18]),
        ("12\n1e19\n", "", [12.0, 1e19]),
        ("2,1\n5,6\n7,8\n", "--column 1", [2, 5, 7]),
        ("x,1\n5,6\n7,8\n", "--column 1", [6, 8]),
        ("land,2019,2020\na,5,6\nb,7,8\n", "--column 2020", [6, 8]),
    ],
)
def test_values_and_types(data, options, expected):
    assert_array_equal(read(data, options)[0], np.array(expected), strict=True)


def test_a_column_that_is_unclear():
    with pytest.raises(UsageError, match=r"column 1 \(a\), column 2 \(a\); give its number"):
        read("a,a\n1,2\n", "--column a")
    with pytest.raises(UsageError, match=r"no column '0', only column 1 \(a\), column 2 \(A\)"):
        read("a,A\n1,2\n", "--column 0")
    assert read("a,A\n1,2\n", "--column A")[0] == [2]


def test_npy():
    table = np.array([SIZES, range(5)]).T
    records = np.rec.fromarrays([list("abcde"), SIZES], names="name,size")
    for array, options in [(SIZES, ""), (table, "--column 1"), (records, "--column size")]:
        np.save("x.npy", array)
        assert read(None, options, "x.npy")[0].tolist() == SIZES
    with pytest.raises(UsageError, match="more data follow"):
        read(Path("x.npy").read_bytes() * 2)
    for array, words in [(np.ones((2, 2, 2)), "shape"), (np.array([{}]), "cannot be read")]:
        np.save("x.npy", array)
        with pytest.raises(UsageError, match=words):
            read(None, "", "x.npy")


def test_parquet():
    counts = pd.array([1, None, 2**62 + 1], "Int64")
    prices = [Decimal("1.5"), Decimal("2.25"), None]
    frame = pd.DataFrame({"name": list("abc"), "n": counts, "price": prices}, index=[5, 3, 9])
    frame.to_parquet("x.pq")
    assert read(None, "--column n", "x.pq")[0].tolist() == [1, 2**62 + 1]
    assert read(None, "--column 3", "x.pq")[0].tolist() == [1.5, 2.25]
    with pytest.raises(UsageError, match="string, not numbers"):
        read(None, "--column name", "x.pq")
    frame[["name", "n"]].to_parquet("x.pq")
    assert read(None, "", "x.pq")[0].size == 2  # the index is no column


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(GERMAN.encode("utf-16"))))
    assert read(None, "", "-")[0].tolist() == SIZES


@pytest.mark.parametrize("name", NAMED)
def test_the_careful_route_alone_gives_the_same(name, monkeypatch):
    monkeypatch.setattr(TextSheet, "_read_if_plain", lambda *_: None)
    assert read(NAMED[name])[0].tolist() == SIZES
