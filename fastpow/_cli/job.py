"""Run a subcommand, and report any error in a line."""

from __future__ import annotations

import atexit
import contextlib
import functools
import gc
import signal
import threading
import warnings
from collections.abc import Iterator
from typing import Any

from .commands import parse
from .messages import UsageError, say, without_python_advice
from .output.files import PipeClosed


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
    if argv is None:  # a last collection of Numba's objects would take a quarter of a second
        atexit.register(gc.freeze)
    say_once = functools.cache(say)
    try:
        with warnings.catch_warnings(), _unwinding_on_signals():
            warnings.filterwarnings("default", category=RuntimeWarning)
            warnings.showwarning = lambda message, *_, **__: say_once(f"warning: {message}")
            options = parse(argv)
            return options.run(options)
    except (UsageError, ValueError, TypeError, ImportError) as error:
        say(f"error: {without_python_advice(error)}")
        return 2
    except KeyboardInterrupt:
        return 130
    except PipeClosed:
        return 0
    except MemoryError:
        say("error: there is not enough memory")
        return 1
    except OSError as error:
        say(f"error: cannot write the output: {error.strerror or error}")
        return 1
