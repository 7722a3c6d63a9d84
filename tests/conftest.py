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
