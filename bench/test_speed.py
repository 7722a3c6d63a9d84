"""Every case against its peers: python -m pytest bench [--case TEXT]"""

import importlib
import time
from pathlib import Path

import pytest

from .cases import CASES

for _path in sorted(Path(__file__).parent.glob("speed_*.py")):  # they register the cases
    importlib.import_module(f"{__package__}.{_path.stem}")

SLOW = 1.0  # seconds a call, beyond which noise matters little
PASSES = 4  # the contenders take turns, so that a noisy spell hits them alike


def pytest_generate_tests(metafunc):
    wanted = metafunc.config.getoption("--case") or [""]
    cases = {name: build() for name, build in CASES.items() if any(text in name for text in wanted)}
    runs = [
        pytest.param(name, who, call, case.items, id=f"{name}-{who}-{turn}")
        for name, case in cases.items()
        for turn in range(PASSES)
        for who, call in case.calls.items()
    ]
    metafunc.parametrize("name, who, call, items", runs)


@pytest.mark.benchmark(max_time=0.1, min_rounds=3)
def test_speed(benchmark, best_times, name, who, call, items):
    benchmark.group = name
    times = best_times.setdefault(name, {})
    if times.get(who, 0) * items > SLOW:
        pytest.skip("one turn is enough")
    began = time.perf_counter()
    call()  # which may compile
    if time.perf_counter() - began > SLOW:
        benchmark.pedantic(call)
    else:
        benchmark(call)
    times[who] = min(times.get(who, float("inf")), benchmark.stats["min"] / items)
