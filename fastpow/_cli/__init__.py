"""The `fastpow` command."""

from __future__ import annotations

import sys


def main(argv: list[str] | None = None) -> int:
    """`run` is told apart first: it imports no NumPy, and leaves signals and warnings alone."""
    words = sys.argv[1:] if argv is None else argv
    if words[:1] == ["run"]:
        from . import run

        return run.main(words[1:])
    from . import job

    return job.main(argv)
