"""The `fastpow` command: turn whatever happens into one line and an exit status."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

from .arguments import UsageError, parse
from .job import Job


def _say(kind: str, message: object) -> None:
    print(f"fastpow: {kind}: {message}", file=sys.stderr)


@contextlib.contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Let a kill or a hang-up remove the unfinished file, as Ctrl-C does."""

    def stop(number: int, _: Any) -> None:
        raise SystemExit(128 + number)

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in filter(None, (getattr(signal, x, None) for x in ("SIGTERM", "SIGHUP"))):
                if signal.getsignal(number) == signal.SIG_DFL:
                    stack.callback(signal.signal, number, signal.signal(number, stop))
        yield


def main(argv: list[str] | None = None) -> int:
    try:
        with warnings.catch_warnings(), _unwinding_on_signals():
            warnings.filterwarnings("default", category=RuntimeWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            try:
                job = Job(parse(argv))
            except (ValueError, TypeError, ImportError) as error:
                raise UsageError(error) from None
            return job.run()
    except UsageError as error:
        _say("error", error)
        return 2
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        # Python would fail again as it flushed standard output on the way out.
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 0
        _say("error", f"cannot write the output: {error.strerror or error}")
        return 1
