"""`fastpow warm`: compile the usual kernels ahead of their first use."""

from __future__ import annotations

import argparse
import concurrent.futures
import multiprocessing
import os
import signal
from typing import Any

from fastpow._core.progress import progress
from fastpow._core.threads import usable_cpus
from fastpow._runtime import cache

from . import usual
from .messages import UsageError, suggestion


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "warm",
        help="compile the usual kernels now, so that no program waits for them",
        description="Compile the usual forms of every Generator method and named law, on all\n"
        "cores. Run it once after installing, on the kind of CPU that will draw.",
        epilog="examples:\n  fastpow warm\n  fastpow warm normal choice PowerLaw",
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these methods and laws")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")
    parser.set_defaults(run=_warm)


def _warm(options: argparse.Namespace) -> int:
    for name in options.names:
        if name not in usual.NAMES:
            raise UsageError(f"{name} is no method or law of ours{suggestion(name, usual.NAMES)}")
    if (folder := cache.writable_folder()) is None:
        raise UsageError(
            f"neither {' nor '.join(cache.folders())} can be written to; "
            "set NUMBA_CACHE_DIR to a folder that can"
        )
    names = options.names or usual.NAMES
    # LLVM compiles one kernel at a time in a process. Ctrl-C is left to this one.
    pool = concurrent.futures.ProcessPoolExecutor(
        min(usable_cpus(), len(names)),
        multiprocessing.get_context("spawn"),
        signal.signal,
        (signal.SIGINT, signal.SIG_DFL),
    )
    try:
        with progress(len(names), "methods and laws", options.quiet) as advance:
            for job in concurrent.futures.as_completed([pool.submit(usual.call, x) for x in names]):
                job.result()
                advance(1)
    finally:
        pool.shutdown(cancel_futures=True)
    for place in cache.folders():
        sizes = [x.stat().st_size for x in os.scandir(place)] if os.path.isdir(place) else []
        if sizes or place == folder:
            print(f"{len(sizes)} kernels, {sum(sizes) / 1e6:.1f} MB, in {place}")
    return 0
