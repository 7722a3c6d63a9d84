"""A progress bar on standard error."""

from __future__ import annotations

import contextlib
import shutil
import sys
from collections.abc import Callable, Iterator
from typing import Any


def is_terminal(stream: Any) -> bool:
    return stream is not None and stream.isatty()


@contextlib.contextmanager
def progress(
    total: int, unit: str, quiet: bool = False, delay: float = 0
) -> Iterator[Callable[[int], Any]]:
    """A function that advances a bar. Only a terminal gets one, after `delay` seconds."""
    if quiet or not is_terminal(sys.stderr):
        yield lambda _: None
        return
    from tqdm import tqdm

    size = shutil.get_terminal_size()  # tqdm hides its bar if the terminal gives no size
    shape = {"ncols": min(size.columns or 80, 100) - 1, "nrows": size.lines or 24}
    style = {"unit": f" {unit}", "unit_scale": total >= 10**4, "leave": False, "delay": delay}
    with tqdm(total=total, **style, **shape) as bar:
        yield bar.update
