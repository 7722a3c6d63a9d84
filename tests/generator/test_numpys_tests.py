"""NumPy's tests of its Generator, from where they are installed, with ours swapped in."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

FOLDER = Path(np.random.__file__).parent / "tests"
FILES = sorted(FOLDER.glob("test_generator_mt19937*.py"))

CANNOT_PASS = {
    "test_multinomial_pvals_float32": "it wants an error for a sum that is 1 in float32",
    "test_random_distribution_of_lsb": "it wants multiples of 2^-53, and ours are finer near 0",
    "test_multivariate_normal_basic_stats": "its limit is 2.2 standard errors: NumPy fails it too",
}


def passing(swapped_in, folder, plugin="tests.generator.swap", files=FILES):
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    options = ["-p", plugin, "-p", "no:cacheprovider", "--noconftest", "--tb=short"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-c", os.devnull, *options, *files],
        env=os.environ | {"SWAPPED_IN": swapped_in, "PYTHONPATH": os.pathsep.join(paths)},
        cwd=folder,
        capture_output=True,
        text=True,
    )
    return set((folder / swapped_in).read_text().splitlines()), done.stdout


def test_whatever_passes_with_another_seed_passes_with_ours(tmp_path):
    (control, _), (ours, printed) = (passing(name, tmp_path) for name in ("numpy", "fastpow"))
    assert len(control) > 150
    missing = {name.rpartition("::")[2].partition("[")[0] for name in control - ours}
    assert missing <= set(CANNOT_PASS), printed
