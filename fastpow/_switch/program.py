"""Run a script or a module in this process, as `python` would."""

from __future__ import annotations

import builtins
import os
import sys
from importlib.machinery import BuiltinImporter, SourceFileLoader

_launcher = sys.modules["__main__"]  # Its frames are still running, so it must stay alive.


def _enter(argv: list[str], folder: str, always: bool = False) -> dict[str, object]:
    """Make a new `__main__`, and give its globals."""
    sys.argv[:] = argv
    is_safe = getattr(sys.flags, "safe_path", False) or sys.flags.isolated
    sys.path[: 0 if is_safe else 1] = [folder] if always or not is_safe else []
    main = sys.modules["__main__"] = type(sys)("__main__")
    vars(main).update(__builtins__=builtins, __loader__=BuiltinImporter)
    if sys.version_info < (3, 14):
        vars(main)["__annotations__"] = {}
    return vars(main)


def run(words: list[str]) -> None:
    """`words` are what would follow `python`: a script, or -m or -c, and then the arguments."""
    first, *rest = words
    try:
        if first == "-c":
            exec(
                compile(rest[0], "<string>", "exec", dont_inherit=True),
                _enter(["-c", *rest[1:]], ""),
            )
        elif first == "-m" or os.path.isdir(first) or first.endswith((".zip", ".pyz")):
            import runpy

            if first == "-m":
                _enter(["-m", *rest[1:]], os.getcwd())
            else:
                _enter(words, os.path.abspath(first), always=True)
            # It is what `python -m` itself calls.
            runpy._run_module_as_main(*([rest[0]] if first == "-m" else ["__main__", False]))  # type: ignore[attr-defined]
        else:
            path = os.path.join(os.getcwd(), first)
            with open(path, "rb") as file:
                source = file.read()
            names = _enter(words, os.path.dirname(os.path.realpath(path)))
            names.update(
                __file__=path, __cached__=None, __loader__=SourceFileLoader("__main__", path)
            )
            exec(compile(source, path, "exec", dont_inherit=True), names)
    except SystemExit:
        raise
    except BaseException as error:
        _hide_our_frames(error)
        raise


def _hide_our_frames(error: BaseException) -> None:
    """The error goes on up, so that Python picks the exit status. Only the program's part shows."""
    hook, frames = sys.excepthook, error.__traceback__ and error.__traceback__.tb_next

    def show(*_: object) -> None:
        sys.excepthook = hook
        hook(type(error), error.with_traceback(frames), frames)

    sys.excepthook = show
