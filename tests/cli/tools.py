"""What the tests of the command share."""

import os
import shlex
import sys

import pandas as pd
import pytest

from fastpow._cli import main

COMMAND = [sys.executable, "-m", "fastpow"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, pipes and terminals")


def run(line):
    return main(shlex.split(line))


def read_csv(name):
    """Before 3.1, pandas reads floats exactly only on request."""
    is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exactly = {"float_precision": "round_trip"} if is_old else {}
    return pd.read_csv(name, sep="\t" if ".tsv" in name else ",", **exactly)


def refusal(line, capsys):
    """The one line with which the command is refused, having written nothing."""
    before = sorted(os.listdir())
    assert run(line) == 2
    out, err = capsys.readouterr()
    assert not out and sorted(os.listdir()) == before
    assert err.startswith("fastpow: error: ") and err.count("\n") == 1
    return err
