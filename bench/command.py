"""The command, as whole processes with their start-up: python -m bench.command [PART ...].

It needs Linux, and 4 GB of disk for the memory part.
"""

import argparse
import bz2
import gzip
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from fastpow._cli import reader
from fastpow._cli.commands import parse

from .machine import describe, race

COMMAND = [sys.executable, "-m", "fastpow"]
COLUMNS = [
    'op=Choice([95, 5], values=["get", "set"])',
    'key=where(op == "get", Zipf(0.99, 1e9), Integers(1, 10**9 + 1))',
    "size=round(Pareto(1.2, 100).truncate(upper=1e6).at(key))",
    "latency=Gamma(2, 1e-4 + size / 1e9)",
]

# NumPy has no Zipf law with alpha below 1 and no draw by key, so the peer is allowed a continuous
# approximation, and a multiplicative hash of the key.
PEER = """
import sys, numpy as np, pandas as pd
rows, path, rng = int(sys.argv[1]), sys.argv[2], np.random.default_rng(1)
is_set = rng.random(rows) < 0.05
keys = ((1 + rng.random(rows) * (1e9**0.01 - 1)) ** 100).astype(np.int64)
keys[is_set] = rng.integers(1, 10**9 + 1, is_set.sum())
hashed = keys.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15) / 2.0**64
sizes = (100 * (1 - hashed * (1 - 1e-4**1.2)) ** (-1 / 1.2)).round().astype(np.int64)
frame = pd.DataFrame({
    "op": pd.Categorical.from_codes(is_set.view(np.int8), ["get", "set"]),
    "key": keys,
    "size": sizes,
    "latency": rng.gamma(2, 1e-4 + sizes / 1e9),
})
(frame.to_csv if path.endswith(".csv") else frame.to_parquet)(path, index=False)
"""


def run(command: list[str], exit_status: int = 0) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) != exit_status:
        raise SystemExit(f"failed: {command}")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def trace(rows: int, path: Path, *more: str) -> list[str]:
    return [*COMMAND, "trace", f"-n{rows}", "--seed=1", "-q", f"-o{path}", *COLUMNS, *more]


def against_pandas(path: Path, rows: int, rounds: int) -> None:
    commands = {
        "NumPy with pandas": [sys.executable, "-c", PEER, str(rows), str(path)],
        "fastpow": trace(rows, path),
        "fastpow --threads 1": trace(rows, path, "--threads=1"),
    }
    best, sizes = dict.fromkeys(commands, (float("inf"), 0.0)), {}
    for _ in range(rounds):
        for name, command in commands.items():
            best[name], sizes[name] = min(best[name], run(command)), path.stat().st_size / 1e6
            path.unlink()
    for name, (seconds, peak) in best.items():
        ratio = best["NumPy with pandas"][0] / seconds
        print(
            f"{rows:.0e} rows of {path.suffix[1:]}, {name}: {seconds:.2f} s ({ratio:.2f}x), "
            f"peak {peak:.0f} MB, file {sizes[name]:.0f} MB"
        )


def memory(folder: Path, rows: int) -> None:
    for path in (folder / "trace.csv", folder / "trace.parquet"):
        for size in (rows, 10 * rows):
            print(f"{size:.0e} rows of {path.suffix[1:]}: peak {run(trace(size, path))[1]:.0f} MB")
            path.unlink()


def start_up(folder: Path, rounds: int) -> None:
    commands = {
        "import numpy.random": [sys.executable, "-c", "import numpy.random"],
        "five draws": [*COMMAND, "pareto", "--shape=1.2", "-n5", "--seed=1"],
        "five rows of a trace": trace(5, folder / "trace.csv"),
    }
    turns = [[run(command)[0] for command in commands.values()] for _ in range(3 * rounds)]
    best = list(map(min, zip(*turns)))
    for name, seconds in zip(commands, best):
        print(f"{name}: {seconds:.3f} s ({seconds / best[0]:.2f}x)")


def reading(folder: Path, rounds: int) -> None:
    def read(line: list[str]) -> None:
        with reader.opened(parse(line)) as sheet:
            sheet.read([sheet.find("size")])

    floats = folder / "floats.csv"
    run([*COMMAND, "pareto", "--shape=1.2", "-n1e6", "--seed=1", "--header=size", f"-o{floats}"])
    run(trace(10**6, folder / "trace.csv"))
    for path in (floats, folder / "trace.csv"):
        line = ["fit", str(path), "--column=size"]
        alone = race({"read": lambda line=line: read(line)})["read"]
        whole = min(run([*COMMAND, *line]) for _ in range(rounds + 1))[0]
        print(f"1e6 rows of {path.name}: read in {alone:.2f} s; all of `fit` takes {whole:.2f} s")


def awkward_files(folder: Path) -> None:
    """Many small members of gzip against one, and two files that are past the limits."""
    run(trace(10**6, folder / "trace.csv"))
    text = (folder / "trace.csv").read_bytes()
    members = (gzip.compress(text[i : i + 2**16], 1) for i in range(0, len(text), 2**16))
    for name, data, exit_status in [
        ("one_member.gz", gzip.compress(text, 1), 0),
        ("members_of_64kB.gz", b"".join(members), 0),
        ("expands_to_5GB.bz2", bz2.compress(b"1\n" * 4_000_000) * 625, 2),
        ("line_of_5e6_cells.csv", b"12," * 5_000_000, 2),
    ]:
        (folder / name).write_bytes(data)
        seconds, peak = run([*COMMAND, "fit", str(folder / name), "--column=size"], exit_status)
        print(f"{name} ({len(data) / 1e6:.1f} MB): fit ends in {seconds:.2f} s, {peak:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help="start, csv, parquet, memory, read, awkward (or all)"
    )
    parser.add_argument("--rows", type=lambda text: int(float(text)), default=10**7)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    print(describe())
    with tempfile.TemporaryDirectory() as name:
        folder, rows, rounds = Path(name), options.rows, options.rounds
        run(trace(10**5, folder / "compiles.csv"))
        parts = {
            "start": lambda: start_up(folder, rounds),
            "csv": lambda: against_pandas(folder / "trace.csv", rows, rounds),
            "parquet": lambda: against_pandas(folder / "trace.parquet", rows, rounds),
            "memory": lambda: memory(folder, rows),
            "read": lambda: reading(folder, rounds),
            "awkward": lambda: awkward_files(folder),
        }
        for part in options.parts or parts:
            parts[part]()


if __name__ == "__main__":
    main()
