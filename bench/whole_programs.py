"""The programs of programs.py as processes, on one thread: python -m bench.whole_programs"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from . import programs
from .machine import describe, installed


def whole(name, library, environment):
    """The seconds of a process with a cold cache, and then with a warm one."""
    times = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(3):
            began, command = time.perf_counter(), [sys.executable, programs.__file__, name, library]
            subprocess.check_output(command, env=environment | {"NUMBA_CACHE_DIR": cache})
            times.append(time.perf_counter() - began)
    return times[0], min(times[1:])


def main() -> None:
    os.environ["FASTPOW_NUM_THREADS"] = "1"
    print(describe(), "Each cell has NumPy's seconds and then ours.\n", sep="\n")
    print("| Program | Style | Warm | Ratio | Cold |\n" + "|---" * 5 + "|")
    ratios = []
    with installed() as environment:
        whole("lattice_model", "fastpow", environment)  # which writes the bytecode
        for style, names in programs.PROGRAMS.items():
            for name in names:
                cold, warm = zip(*(whole(name, x, environment) for x in ("numpy", "fastpow")))
                ratios.append(warm[0] / warm[1])
                cells = "{:.2f} / {:.2f} | {:.1f} | {:.1f} / {:.1f}".format(
                    *warm, ratios[-1], *cold
                )
                print(f"| {name.replace('_', ' ')} | {style} | {cells} |", flush=True)
    print(f"\nThe geometric mean of the ratios is {statistics.geometric_mean(ratios):.2f}.")


if __name__ == "__main__":
    main()
