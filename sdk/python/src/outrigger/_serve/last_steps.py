"""Ends the process after the `stop` hook.

Python's own exit waits for every thread before it runs the atexit functions and closes the files. If that wait is too
long, this module takes over, and does those steps itself.
"""

import asyncio
import atexit
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import NoReturn

from outrigger._plugin.log import Log
from outrigger._serve.leftovers import end_workers, name_leftovers, wait_for_workers
from outrigger._serve.open_files import finish_files, flush_files

# A host kills the plugin sooner, and reports that. This limit is for an exit that no host has asked for.
_ATEXIT_SECONDS = 30
_STEP_SECONDS = 0.1
_FILES_SECONDS = 1


class LastSteps:
    def __init__(self, log: Log, remove_files: Callable[[], None]) -> None:
        self._log = log
        self._remove_files = remove_files
        self._loop = asyncio.get_running_loop()
        self._code = 1
        self._is_by_sigterm = False
        self._is_overdue = False
        # The first thread to take this lock runs the atexit functions. Nobody releases it.
        self._turn = threading.Lock()
        if sys.platform != "win32":
            # SIGURG is ignored by default, so a handler for it changes nothing else.
            signal.signal(signal.SIGURG, lambda _number, _frame: self._take_over() if self._is_overdue else None)

    def begin(self, code: int, wait_seconds: float, *, is_by_sigterm: bool) -> None:
        """The author's threads, tasks and processes get `wait_seconds` to end."""
        self._code, self._is_by_sigterm = code, is_by_sigterm
        self._deadline = time.monotonic() + wait_seconds
        if is_by_sigterm and sys.platform != "win32":
            # Only the main thread can restore the default action, and another thread may have to raise the signal.
            self._loop.remove_signal_handler(signal.SIGTERM)
        # The newest function runs first.
        atexit.register(self._before_atexit)
        self.limit(wait_seconds, _ATEXIT_SECONDS)
        # The host may have no time left for the wait.
        flush_files()

    def limit(self, wait_seconds: float, atexit_seconds: float) -> None:
        """Any thread may call this."""

        def watch() -> None:
            time.sleep(wait_seconds)
            self._is_overdue = True
            # The main thread is preferred, because an atexit function may need it, as one that uses sqlite3 does.
            if sys.platform != "win32" and not self._turn.locked():
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGURG)
            time.sleep(_STEP_SECONDS)
            if not self._turn.locked():
                _run(self._take_over, 0)
            time.sleep(atexit_seconds)
            _run(lambda: self._log.warning("The plugin exits before its atexit functions have ended."), _STEP_SECONDS)
            self._exit()

        threading.Thread(target=watch, daemon=True).start()

    def _before_atexit(self) -> None:
        if not self._turn.acquire(blocking=False):
            # Another thread is running the atexit functions, and will end the process.
            threading.Event().wait()
        wait_for_workers(self._deadline)
        if self._is_by_sigterm or name_leftovers(self._loop):
            self._finish()

    def _take_over(self) -> None:
        if self._turn.acquire(blocking=False):
            self._finish()

    def _finish(self) -> NoReturn:
        try:
            if names := name_leftovers(self._loop):
                problem = f"The plugin exits without waiting for: {', '.join(names)}."
                effect = "Its atexit functions run and its open files are flushed, but unfinished work is lost."
                # In a thread, because the code that this has interrupted may be writing to stderr.
                _run(lambda: self._log.warning(f"{problem} {effect} End such work in the stop hook."), _STEP_SECONDS)
            end_workers()
        finally:
            try:
                # This may have interrupted the event loop, and an atexit function may start a new loop.
                asyncio._set_running_loop(None)
                atexit.unregister(self._before_atexit)
                atexit._run_exitfuncs()
            finally:
                self._exit()

    def _exit(self) -> NoReturn:
        try:
            self._remove_files()
            _run(lambda: finish_files(self._log), _FILES_SECONDS)
        finally:
            if self._is_by_sigterm:
                # The host did not ask for this exit, and reports its cause.
                signal.raise_signal(signal.SIGTERM)
            # Process 1 of a container or a sandbox ignores a signal that it has no handler for.
            os._exit(128 + signal.SIGTERM if self._is_by_sigterm else self._code)


def _run(work: Callable[[], object], seconds: float) -> None:
    """Waits for `work` for at most that long."""
    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
    except RuntimeError:
        # Python 3.12 starts no thread once its exit has begun.
        work()
    else:
        thread.join(seconds)
