"""The file that --plot asks for."""

from __future__ import annotations

import contextlib
import io
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fastpow._cli.messages import UsageError

from . import files


@contextlib.contextmanager
def opened(path: str, other_file: str | None) -> Iterator[Callable[[Any], None]]:
    """A function that saves a figure. A bad name is refused here, before the work begins."""
    from fastpow._analysis.plot import new_figure

    form = Path(path).suffix.lower().lstrip(".")
    if form not in new_figure().canvas.get_supported_filetypes():
        raise UsageError(f"--plot needs a name that ends in .png, .svg or .pdf, got {path!r}")
    if other_file and os.path.realpath(other_file) == os.path.realpath(path):
        raise UsageError(f"--plot needs a file of its own, got {path} twice")
    with files.opened(path) as sink:

        def save(figure: Any) -> None:
            image = io.BytesIO()
            figure.savefig(image, format=form, dpi=110)
            sink.write(image.getvalue())

        yield save
