"""Tells the plugin's own process from a child that the author's code has forked."""

import os
import sys
import traceback
from contextlib import suppress
from typing import NoReturn

from outrigger._errors.error import PluginError


class HomeProcess:
    """The process that made this object. A forked child has copies of the plugin's calls, but must not serve them."""

    def __init__(self) -> None:
        self._pid = os.getpid()

    def refuse_child(self) -> None:
        if os.getpid() != self._pid:
            raise wrong_process()

    def end_child(self, error: BaseException | None = None) -> None:
        """Call this where the author's code returns to the SDK. A child ends there, as it would at a script's end."""
        if os.getpid() != self._pid:
            exit_child(error)


def wrong_process() -> PluginError:
    advice = "Pass plain values to the child process, and use ctx with the result that the child returns."
    return PluginError("INVALID_ARGUMENT", f"ctx works only in the plugin's own process. {advice}")


def exit_child(error: BaseException | None) -> NoReturn:
    """Runs no atexit function, because those belong to the plugin."""
    code = 1
    try:
        if error is None:
            code = 0
        elif not isinstance(error, SystemExit):
            traceback.print_exception(error)
        elif error.code is None or isinstance(error.code, int):
            code = (error.code or 0) & 0xFF
        else:
            print(error.code, file=sys.stderr)
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
    finally:
        os._exit(code)
