"""End the run with our time, each peer's and the ratio."""

import pytest

from .cases import OURS
from .machine import describe

_best: dict[str, dict[str, float]] = {}


def pytest_addoption(parser):
    parser.addoption("--case", action="append", help="run only the cases whose names contain this")


@pytest.fixture
def best_times():
    return _best


def _time(seconds: float) -> str:
    unit, scale = next(
        (u, s)
        for u, s in (("s", 1), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9))
        if seconds >= s or u == "ns"
    )
    return f"{seconds / scale:.3g} {unit}"


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter):
    write = terminalreporter.write_line
    write(f"\n{describe()}\nA pair is Philox / ARS.\n")
    write("| Case | fastpow | Peers | Ratio |\n|---|---|---|---|")
    for name, times in _best.items():
        ours = [time for who, time in times.items() if who.startswith(OURS)]
        peers = sorted((time, who) for who, time in times.items() if not who.startswith(OURS))
        listed = ", ".join(f"{who} {_time(time)}" for time, who in peers)
        ratio = " / ".join(f"{peers[0][0] / time:.2f}" for time in ours if peers)
        write(f"| {name} | {' / '.join(map(_time, ours))} | {listed} | {ratio} |")
