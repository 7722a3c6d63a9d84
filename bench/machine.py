"""What a figure was measured on, and a way to time things side by side."""

import contextlib
import math
import os
import platform
import tempfile
import time
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

from fastpow._lanes import cpu


def describe() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    vectors = {8: "AVX-512", 4: "AVX2", 2: "128-bit vectors"}[cpu.register_lanes()]
    versions = [
        f"{found.name} {found.version}"
        for name in ("numba", "numpy", "scipy", "mkl_random", "randompack")
        for found in metadata.distributions(name=name)
    ]
    name = names[0] if names else platform.processor()
    python = f"Python {platform.python_version()}"
    return f"{name} ({cpu.identity()[1]}, {vectors}); {', '.join([python, *versions])}"


@contextlib.contextmanager
def installed():
    """An environment in which processes get bytecode, as installed packages have."""
    with tempfile.TemporaryDirectory() as folder:
        yield os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}


def race(
    calls: dict[str, Callable[[], object]], least_rounds: int = 3, seconds: float = 1.0
) -> dict[str, float]:
    """The best seconds per call. The calls take short turns, so a noisy spell hits them alike."""

    def timed(call: Callable[[], object], repeats: int) -> float:
        began = time.perf_counter()
        for _ in range(repeats):
            call()
        return (time.perf_counter() - began) / repeats

    best = {name: min(timed(call, 1), timed(call, 1)) for name, call in calls.items()}
    repeats = {name: math.ceil(2e-3 / first) for name, first in best.items()}
    deadline, rounds = time.perf_counter() + seconds, 0
    while rounds < least_rounds or time.perf_counter() < deadline:
        best = {name: min(best[name], timed(call, repeats[name])) for name, call in calls.items()}
        rounds += 1
    return best
