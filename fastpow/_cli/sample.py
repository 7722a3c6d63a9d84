"""What the subcommands for one law do: draw block by block, and write, check or plot the blocks."""

from __future__ import annotations

import argparse
import contextlib
import errno
import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from fastpow._core.progress import progress
from fastpow._core.threads import thread_count

from . import arguments
from .arguments import Parser, number
from .messages import UsageError
from .output import files, picture
from .output.destination import Destination
from .output.formats import BLOCK_ROWS, Field, Table, split_labels

FLOATS, INTEGERS = ("float64", "float32"), ("int64", "int32")


def add_options(
    parser: Parser,
    group: Any,
    build: Callable[[argparse.Namespace], Any],
    *,
    dtypes: tuple[str, ...] = FLOATS,
    truncates: bool = True,
) -> None:
    """Complete a subcommand, given the group of its law's options and what builds the law."""
    parser.set_defaults(run=functools.partial(_run, build), lower=None, upper=None, scramble=None)
    add = group.add_argument
    if truncates:
        add("--lower", type=number, metavar="X", help="truncate: only draws from X up")
        add("--upper", type=number, metavar="X", help="truncate: only draws up to X")
    add("--age", type=number, metavar="X", help="the time left at age X, after truncation")

    add = arguments.add_draw_options(parser, "draws").add_argument
    add("--dtype", choices=dtypes, help="the type of the draws; by default 64 bits")

    add = arguments.add_output_options(parser).add_argument
    add("--header", metavar="NAME", help="name the column; by default text has no header line")
    add("--check", action="store_true", help="print a report on how the draws fit the law")
    add("--plot", metavar="FILE.png", help="draw them over the law")


def _run(build: Callable[[argparse.Namespace], Any], options: argparse.Namespace) -> int:
    arguments.check_draw_options(options)
    size, inspecting = options.size, options.check or options.plot is not None
    if inspecting and not size:
        raise UsageError("--check and --plot need at least one draw, got -n 0")
    law, labels = split_labels(_conditioned(build(options), options))
    sampler = law if options.scramble is None else law.scrambled(options.scramble)
    dtype = sampler._admit(options.dtype)
    path = "-" if options.output is None and not inspecting else options.output
    field = Field(options.header or "value", dtype, labels)
    table = Table([field], size, options.header is not None)
    out = None if path is None else Destination(path, options.format, table)
    buffer = np.empty(min(size, out.block_rows if out else BLOCK_ROWS), dtype)
    threads = thread_count(options.threads, buffer.size * sampler._cost)

    with contextlib.ExitStack() as stack:
        inspectors: list[Plotter | Checker] = []
        if inspecting:
            from fastpow._analysis.check import Checker
            from fastpow._analysis.plot import Plotter, both_views
        if options.plot is not None:
            save = stack.enter_context(picture.opened(options.plot, path))
            inspectors.append(plotter := Plotter(law, size))
        if options.check:
            inspectors.append(checker := Checker(law, size, dtype))
        if inspecting:
            stack.push(_refuse_closed_pipe)
        if out:
            write = stack.enter_context(out.opened(options.threads))
        stream = arguments.stream_of(options)
        stream.position = options.skip
        quiet = options.quiet or (out is not None and out.is_screen)
        advance = stack.enter_context(progress(size, "draws", quiet))
        for start in range(0, size, buffer.size or 1):
            block = buffer[: size - start]
            sampler._write(block, stream, threads)
            if out:
                write([block])
            values = sampler.rank(block) if inspecting and sampler is not law else block
            for inspector in inspectors:
                inspector.add(values)
            advance(block.size)
        if options.plot is not None:
            save(both_views(plotter))
    return _report(checker.report(), files.is_standard_output(path)) if options.check else 0


def _conditioned(law: Any, options: argparse.Namespace) -> Any:
    if (options.lower, options.upper) != (None, None):
        law = law.truncate(options.lower, options.upper)
    return law if options.age is None else law.remaining(options.age)


def _refuse_closed_pipe(kind: type[BaseException] | None, *_: Any) -> None:
    if kind is files.PipeClosed:
        raise OSError(errno.EPIPE, "the pipe was closed before --check or --plot saw every draw")


def _report(report: Any, beside_draws: bool) -> int:
    with contextlib.suppress(files.PipeClosed, BrokenPipeError):  # the exit status still tells
        if not beside_draws:
            files.show(report)
        elif sys.stderr is not None:
            print(report, file=sys.stderr, flush=True)
    return 0 if report.ok else 1
