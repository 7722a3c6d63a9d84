"""`fastpow run` against `python`, as whole processes with a warm cache: python -m bench.unedited"""

import shutil
import statistics
import subprocess
import sys
import sysconfig
import time

from . import legacy_programs
from .machine import describe, installed

LAUNCHERS = [sys.executable], [shutil.which("fastpow", path=sysconfig.get_path("scripts")), "run"]


def seconds(words, turns, environment):
    """The median for each launcher. One more turn comes first, to fill the cache."""
    times = [], []
    for _ in range(turns + 1):
        for launcher, found in zip(LAUNCHERS, times):
            began = time.perf_counter()
            subprocess.run([*launcher, *words], env=environment, check=True, capture_output=True)
            found.append(time.perf_counter() - began)
    return [statistics.median(found[1:]) for found in times]


def main() -> None:
    print(f"{describe()}\n\n| Program | Style | `python` | `fastpow run` | Ratio |")
    print("|---" * 5 + "|")
    ratios = []
    with installed() as environment:
        for name, (_, style) in legacy_programs.PROGRAMS.items():
            plain, ours = seconds([legacy_programs.__file__, name], 3, environment)
            ratios.append(plain / ours)
            cells = f"{plain:.2f} s | {ours:.2f} s | {ratios[-1]:.2f}"
            print(f"| {name.replace('_', ' ')} | {style} | {cells} |", flush=True)
        print(f"\nThe geometric mean is {statistics.geometric_mean(ratios):.2f}.")
        print("The targets are 1.15 for each, 2.5 for the mean, and 30 ms with no draws.")
        for name, words in {
            "never uses np.random": [legacy_programs.__file__, "no_draws"],
            "only imports it": ["-c", "import numpy.random"],
            "only seeds it": [legacy_programs.__file__, "only_a_seed"],
        }.items():
            plain, ours = seconds(words, 21, environment)
            print(f"A program that {name} takes {1e3 * (ours - plain):.0f} ms longer.")


if __name__ == "__main__":
    main()
