"""The examples in the README, the manual and the docstrings."""

import doctest
import importlib
import pkgutil
import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import fastpow as fp
from fastpow._cli import main
from fastpow._cli.commands import parse

from .tools import FALSE_ALARM

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python|pycon")], ids=lambda p: p.name
)
def test_python_examples(page, python):
    """Each page runs in a process of its own, since `prange` would make this one unsafe to fork."""
    code = f"""
    import doctest
    scope, runner = {{"__name__": "page"}}, doctest.DocTestRunner()
    for language, text in {blocks(page, "python|pycon")!r}:
        if language == "python":
            exec(text, scope)
        else:
            test = doctest.DocTestParser().get_doctest(text, scope, "page", None, 0)
            runner.run(test, clear_globs=False)
            scope = test.globs
    print("failures:", runner.failures)
    """
    printed = python(code, PYTHONUTF8="1")
    assert printed.endswith("failures: 0"), printed


def test_commands():
    text = "".join(text for page in PAGES for _, text in blocks(page, "sh"))
    commands = re.findall(r"(?:^|&& )fastpow ([^#\n]*)", text.replace("\\\n", " "), re.M)
    assert len(commands) >= 6
    Path("model.py").write_text("import numpy as np; np.random.rand()")
    for words in map(shlex.split, commands):
        if words[0] == "run":  # which would switch this process
            subprocess.run([sys.executable, "-m", "fastpow", *words], check=True)
        elif words[0] == "warm":  # tests/runtime goes through all that it compiles
            assert parse(words).names == []
        else:
            assert main(words) == 0, words


def test_docstrings():
    names = [found.name for found in pkgutil.walk_packages(fp.__path__, "fastpow.")]
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner()
    owners = np.random, np.random.Generator, np.random.RandomState
    borrowed = {getattr(owner, x).__doc__ for owner in owners for x in dir(owner)}
    results = [
        runner.run(test)
        for name in names
        for test in finder.find(importlib.import_module(name), extraglobs={"fp": fp, "np": np})
        if test.docstring not in borrowed
    ]
    assert sum(result.attempted for result in results) > 30
    assert not any(result.failed for result in results)


def test_the_table_of_equivalent_calls():
    pages = (ROOT / "docs" / name for name in ("generator.md", "migrating.md"))
    text = "".join(page.read_text("utf-8") for page in pages).partition("## powerlaw")[0]
    rows = re.findall(r"^\| `(.*?)` \| `(fp\..*?)` \|", text, re.M)
    scope = {**vars(stats), "fp": fp, "np": np}
    scope |= {"rng": np.random.default_rng(1), "a": 2.5, "b": 0.5, "m": 3.0}
    assert len(rows) > 15
    for theirs, ours in rows:
        if "rng" in theirs:
            x = eval(f"[{theirs} for _ in range(20_000)]", scope)
        else:
            x = eval(theirs, scope).rvs(2000, random_state=1)
        assert fp.check(x, eval(ours, scope)).pvalue > FALSE_ALARM, theirs


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
