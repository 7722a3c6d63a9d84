"""`fastpow run` beside `python`."""

import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import fastpow as fp

SHOW = """
import sys, __main__
print(sys.argv, sys.path[0], __name__, vars(__main__) is globals(), "numpy" in sys.modules)
print(sorted(globals()), globals().get("__file__"), __package__, type(__loader__))
"""
PROGRAMS = {
    "plain": SHOW,
    "an exit status": "raise SystemExit(3)",
    "a message": "import sys; sys.exit('no')",
    "an error": "def f():\n    raise KeyError(1) from OSError()\nf()",
    "a syntax error": "def (",
    "Ctrl-C": "raise KeyboardInterrupt",
    "a hook": "import sys; sys.excepthook = lambda *x: print(x[2].tb_lineno); 1 / 0",
    "no future": "def f(x: int): pass\nprint(f.__annotations__)",
}


@pytest.fixture
def run(tmp_path):
    def call(*words):
        paths = [str(Path(fp.__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
        done = subprocess.run(
            [sys.executable, *words],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
            capture_output=True,
            text=True,
        )
        return done.returncode, done.stdout, done.stderr

    return call


SWITCHED = "-m", "fastpow", "run"


@pytest.mark.parametrize("name", PROGRAMS)
@pytest.mark.parametrize("words", [["job/model.py"], ["-m", "job.model"]], ids=["script", "module"])
def test_it_runs_a_program_as_python_does(run, tmp_path, name, words):
    (tmp_path / "job").mkdir()
    (tmp_path / "job" / "model.py").write_text(PROGRAMS[name])
    assert run(*SWITCHED, *words, "-h", "--report") == run(*words, "-h", "--report")


def test_code_and_folders_run_too(run, tmp_path):
    (tmp_path / "job").mkdir()
    (tmp_path / "job" / "__main__.py").write_text(SHOW)
    for words in (["-c", SHOW, "a"], ["job", "a"]):
        assert run(*SWITCHED, *words) == run(*words)


@pytest.mark.parametrize(
    "words, cause", [([], "name the program"), (["no.py"], "'no.py'"), (["-u", "x"], "option -u")]
)
def test_refusals(run, words, cause):
    status, _, said = run(*SWITCHED, *words)
    assert status == 2 and cause in said


MODEL = """
import fastpow
law = fastpow.Pareto(2)
import numpy as np
np.random.seed(1)
x, out = [1, 2, 3], np.empty(5)
np.random.shuffle(x), np.random.default_rng(1).random(out=out)
print(x, out, [np.random.randn() for _ in range(1000)][-1], np.random.rand(20, 50).sum())
np.random.vonmises(0, 1, 7), np.random.uniform(2, 1)
"""


def test_the_report_counts_the_draws_and_changes_none(run, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "queue.py").write_text("raise SystemExit('this is a part of the model')")
    status, printed, said = run(*SWITCHED, "model.py")
    assert (status, said) == (0, "") and printed != run("model.py")[1]
    status, again, report = run(*SWITCHED, "--report", "model.py")
    assert (status, again) == (0, printed)
    rows = re.findall(r"^(\S+) +([\d,]+) +([\d,]+) +\d\.\d+  (\w+)$", report, re.MULTILINE)
    assert sorted(rows) == [
        ("Generator.random", "1", "5", "fastpow"),
        ("np.random.rand", "1", "1,000", "fastpow"),
        ("np.random.randn", "1,000", "1,000", "fastpow"),
        ("np.random.shuffle", "1", "3", "fastpow"),
        ("np.random.uniform", "1", "1", "NumPy"),
        ("np.random.vonmises", "1", "7", "NumPy"),
    ]
    assert "The switch did not pay" in report  # since it draws so little


FIRST_IMPORTS = [
    "numba",
    "scipy.stats",
    "pandas",
    "fastpow.random",
    "fastpow.vmath",
    "fastpow.dask",
]


@pytest.mark.parametrize("first", FIRST_IMPORTS)
@pytest.mark.parametrize("options", [[], ["--report"]], ids=["plain", "report"])
def test_any_import_may_be_the_one_that_switches(run, first, options):
    code = f"import {first}, numpy as np; np.random.seed(1); print(np.random.rand())"
    status, printed, said = run(*SWITCHED, *options, "-c", code)
    assert status == 0 and float(printed) == fp.random.RandomState(1).rand(), said


def test_spawned_workers_find_the_program(run, tmp_path):
    code = """
    import multiprocessing
    import numpy as np

    def work(seed):
        np.random.seed(seed)
        return np.random.rand()

    if __name__ == "__main__":
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(pool.apply(work, [1]))
    """
    (tmp_path / "model.py").write_text(textwrap.dedent(code))
    for words in (["model.py"], ["-m", "model"]):
        assert float(run(*SWITCHED, *words)[1]) == fp.random.RandomState(1).rand()
