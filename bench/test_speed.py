"""Every case against its peers: python -m pytest bench [--case TEXT]"""

import importlib
from pathlib import Path

from .cases import CASES, OURS
from .machine import race

for _path in sorted(Path(__file__).parent.glob("speed_*.py")):  # they register the cases
    importlib.import_module(f"{__package__}.{_path.stem}")


def pytest_generate_tests(metafunc):
    wanted = metafunc.config.getoption("--case") or [""]
    metafunc.parametrize("name", [name for name in CASES if any(text in name for text in wanted)])


def test_speed(best_times, name):
    """All are timed twice. Then ours race on, with the peers near the fastest unless slow."""
    calls, items = CASES[name]()
    times = race(calls, least_rounds=0, seconds=0)
    fastest = min((t for who, t in times.items() if not who.startswith(OURS)), default=0)
    finalists = {
        who: call
        for who, call in calls.items()
        if who.startswith(OURS) or times[who] < min(1.7 * fastest, 2)
    }
    times |= {who: min(t, times[who]) for who, t in race(finalists, seconds=1.5).items()}
    best_times[name] = {who: t / items for who, t in times.items()}
