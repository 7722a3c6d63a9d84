"""One run of the command: draw block by block, and hand each block to whatever wants it."""

from __future__ import annotations

import argparse
import contextlib
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpow._analysis.check import Checker
from fastpow._analysis.plot import Plotter, both_views, new_figure
from fastpow._core.stream import LAST, Stream
from fastpow._core.threads import thread_count

from . import files
from .arguments import UsageError, law_of

_BLOCK, _TEXT_BLOCK = 2**20, 2**15


class Job:
    """Building one checks every argument that can be checked without opening a file."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options, self._size = options, options.size
        self._law = self._sampler = law_of(options)
        if getattr(options, "scramble", None) is not None:
            self._sampler = self._law.scrambled(options.scramble)
        self._dtype = self._sampler._admit(options.dtype)
        self._threads = thread_count(options.threads, min(self._size, _BLOCK) * self._sampler._cost)
        if options.skip + self._size > LAST:
            raise UsageError(f"--skip plus -n must be below 2**64, got {options.skip + self._size}")

        inspecting = options.check or options.plot is not None
        if inspecting and not self._size:
            raise UsageError("--check and --plot need at least one draw, got -n 0")
        self._output = "-" if options.output is None and not inspecting else options.output
        self._form = options.format or files.format_for(self._output or "")
        if self._output == "-" and self._form != "text" and sys.stdout.isatty():
            raise UsageError(
                f"--format {self._form} is binary: give -o FILE, or redirect the output"
            )
        if options.plot is not None:
            self._picture_format = Path(options.plot).suffix.lower().lstrip(".")
            if self._picture_format not in new_figure().canvas.get_supported_filetypes():
                raise UsageError(
                    f"--plot needs a name that ends in .png, .svg or .pdf, got {options.plot!r}"
                )
            if self._output and os.path.realpath(self._output) == os.path.realpath(options.plot):
                raise UsageError(
                    f"--plot and -o must name different files, got {options.plot} twice"
                )

    def run(self) -> int:
        options, readers = self._options, []
        with contextlib.ExitStack() as stack:
            out = picture = checker = None
            if self._output is not None:
                least = self._size * (2 if self._form == "text" else self._dtype.itemsize)
                out = stack.enter_context(files.opened(self._output, least))
            if options.plot is not None:
                picture = stack.enter_context(files.opened(options.plot))
                plotter = Plotter(self._law, self._size)
                readers.append(plotter.add)
            if options.check:
                checker = Checker(self._law, self._size, self._dtype)
                readers.append(checker.add)
            stream = self._stream()
            advance = stack.enter_context(self._progress())
            if out:
                out.write(files.header(self._form, self._dtype, self._size))
            for block in self._blocks(
                stream, _TEXT_BLOCK if out and self._form == "text" else _BLOCK
            ):
                if out:
                    out.write(files.encode(self._form, block))
                scrambled = readers and self._sampler is not self._law
                values = self._sampler.rank(block) if scrambled else block
                for read in readers:
                    read(values)
                advance(block.size)
            if picture:
                both_views(plotter).savefig(picture, format=self._picture_format, dpi=110)
        if checker is None:
            return 0
        report = checker.report()
        print(report, file=sys.stderr if self._output == "-" else sys.stdout, flush=True)
        return 0 if report.ok else 1

    def _stream(self) -> Stream:
        seed = self._options.seed
        if seed is None:
            seed = secrets.randbits(64)
            print(f"fastpow: using --seed {seed}", file=sys.stderr)
        stream = Stream(seed)
        stream.position = self._options.skip
        return stream

    def _blocks(self, stream: Stream, length: int) -> Iterator[NDArray[Any]]:
        buffer = np.empty(min(length, self._size), self._dtype)
        for start in range(0, self._size, length):
            block = buffer[: self._size - start]
            self._sampler._write(block, stream, self._threads)
            yield block

    @contextlib.contextmanager
    def _progress(self) -> Iterator[Callable[[int], Any]]:
        shares_screen = self._output == "-" and sys.stdout.isatty()
        if self._options.quiet or shares_screen or not sys.stderr.isatty():
            yield lambda _: None
            return
        from tqdm import tqdm

        size = shutil.get_terminal_size()  # tqdm hides its bar if the terminal gives no size
        shape = {"ncols": min(size.columns or 80, 100) - 1, "nrows": size.lines or 24}
        with tqdm(total=self._size, unit=" draws", unit_scale=True, leave=False, **shape) as bar:
            yield bar.update
