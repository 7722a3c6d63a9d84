"""What a type checker tells a user."""

import re
import subprocess
import sys
from pathlib import Path

import fastpow as fp

SCRIPT = """
from collections.abc import Iterator
import numpy as np
from numpy.typing import NDArray
import fastpow as fp

Floats = NDArray[np.float64]
stream = fp.Stream(1, generator="ars")
law, keys, many = fp.Pareto(1.5), fp.Zipf(0.99, kmax=1e6), fp.Weibull(2, [1.0, 2.0])
x: float = law.sample() + law.draw(stream) + law.at(3, 1) + law.mean() + law.shape + law.cdf(2)
x = law.truncate(1, 2).scale + law.remaining(3).std() + law.support()[0] + keys.pmf(3) + keys.alpha
x = fp.from_pdf(np.exp, 0, 1).median() + fp.Exponential(rate=4).rate
k: int = keys.draw(stream.child("a", 1)) + next(keys.draws(1)) + keys.kmin
a: Floats = law.sample(1e6, rng=stream) + law.sf([1, 2]) + many.mean() + many.sample()
a = law.remaining(a).draw(stream) + law.at([1, 2], stream) + many.scale
b: NDArray[np.float32] = law.sample((2, 3), dtype=np.float32)
c: NDArray[np.int64] = keys.scrambled(7).sample(3)
b = law.sample(out=b)
i: Iterator[float] = law.draws()
laws: list[fp.Law] = [law, keys, many]
s: str = law.sample(3)  # wrong
s = law.draw(stream)  # wrong
s = law.cdf(2)  # wrong
s = law.var()  # wrong
s = law.scale  # wrong
s = next(keys.draws())  # wrong
k = law.sample()  # wrong
x = many.mean()  # wrong
a = keys.sample(3)  # wrong
law.draw(42)  # wrong
fp.Paretto(2)  # wrong
"""


def test_a_users_script(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    options = ["--follow-imports=silent", "--config-file=", f"--cache-dir={tmp_path}"]
    command = [sys.executable, "-m", "mypy", *options, tmp_path / "script.py"]
    printed = subprocess.run(
        command, cwd=Path(fp.__file__).parents[1], capture_output=True, text=True
    ).stdout
    wrong = {i for i, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# wrong")}
    assert {int(i) for i in re.findall(r"script\.py:(\d+): error", printed)} == wrong, printed
