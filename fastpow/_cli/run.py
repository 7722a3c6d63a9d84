"""`fastpow run`: run a program with the switch on. Its options are read by hand, to start fast."""

from __future__ import annotations

import os
import sys
from typing import Any

from fastpow._switch import install, program

_USAGE = "usage: fastpow run [--report] (SCRIPT | -m MODULE | -c CODE) [ARGUMENT ...]"
_HELP = f"""{_USAGE}

Run a program as python would, with fastpow in the place of np.random's
functions and np.random.default_rng. The numbers for a seed change.

options:
  -h, --help  show this help message and exit
  --report    at the end, say what was drawn and whether the switch paid

examples:
  fastpow run model.py --steps 1000
  fastpow run --report -m mypackage.simulate"""


def add_command(commands: Any) -> None:
    """It is only listed there."""
    commands.add_parser("run", help="run a Python program with fastpow in place of numpy.random")


def _complaint(words: list[str]) -> str | None:
    if not words or words in (["-m"], ["-c"]):
        return "name the program to run"
    if words[0] in ("-m", "-c"):
        return None
    if words[0].startswith("-"):
        return f"unknown option {words[0]}; Python's own go first: python -u -m fastpow run ..."
    return None if os.access(words[0], os.R_OK) else f"cannot open the file {words[0]!r}"


def main(words: list[str]) -> int:
    wants_report = words[:1] == ["--report"]
    words = words[wants_report:]
    if words[:1] in (["-h"], ["--help"]):
        print(_HELP)
        return 0
    if words and words[0][:2] in ("-m", "-c") and words[0][2:]:  # as in -mpytest
        words = [words[0][:2], words[0][2:], *words[1:]]
    if complaint := _complaint(words):
        print(_USAGE, f"fastpow: error: {complaint}", sep="\n", file=sys.stderr)
        return 2
    if wants_report:
        from fastpow._switch import report

        report.begin()
    install.install()
    program.run(words)
    return 0
