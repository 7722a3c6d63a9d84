import os
import subprocess
import sys
import textwrap

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# `-m quick` runs the tests whose names start with one of these. Nearly all of a test's time goes on
# compiling, so they are those that reach every part of the package through few kernels.
QUICK = (
    "tests/cli/test_reader.py",
    "tests/cli/test_table.py",
    "tests/core/test_draws.py",
    "tests/core/test_labels.py",
    "tests/core/test_sampler.py",
    "tests/core/test_stream.py",
    "tests/generator/test_state.py",
    "tests/inversion/test_inversion.py",
    "tests/jit/test_generator.py::test_integers",
    "tests/laws/discrete/test_zipf.py",
    "tests/laws/special/test_functions.py",
    "tests/math/test_cells.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(QUICK):
            item.add_marker(pytest.mark.quick)


@pytest.fixture
def python(tmp_path):
    """Run a script in a process of its own, and return what it prints."""

    def run(code, preamble="import numpy as np, fastpow as fp\n", **environment):
        script = tmp_path / "script.py"
        source = preamble + textwrap.dedent(code)
        if not script.exists() or script.read_text() != source:  # Numba's cache watches the date
            script.write_text(source)
        done = subprocess.run(
            [sys.executable, script],
            env=os.environ | environment,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=240,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run
