"""The reasons for which a plugin's process exits."""

import asyncio
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from outrigger._call.dispatcher import Dispatcher
from outrigger._call.threads import spawn

# The time for the clean-up of a plugin whose host has died. No host is left to kill the plugin if it hangs.
_ORPHAN_SECONDS = 1.2
# The time for the author's threads and atexit functions, after the stop hook.
_LAST_SECONDS = 1
# After SIGTERM, a plugin keeps serving until it has had no calls for a while, but not for ever.
_QUIET_SECONDS = 0.5
_MAX_SECONDS_AFTER_SIGTERM = 30


class Exit:
    def __init__(self, remove_files: Callable[[], None]) -> None:
        self._remove_files = remove_files
        self._loop = asyncio.get_running_loop()
        self._is_due = asyncio.Event()
        self.is_by_sigterm = False

    async def wait(self) -> None:
        await self._is_due.wait()

    def request(self) -> None:
        self._is_due.set()

    def orphan(self) -> None:
        """Any thread may call this."""

        def give_up() -> None:
            self._remove_files()
            os._exit(1)

        _start_timer(_ORPHAN_SECONDS, give_up)
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self.request)

    def handle_signals(self, dispatcher: Dispatcher, *, is_hosted: bool) -> None:
        """A plugin with a host ignores Ctrl-C, because the host's own signal handler may still need to call it."""
        self._on(signal.SIGINT, (lambda: None) if is_hosted else self.request)
        self._on(signal.SIGTERM, (lambda: spawn(self._when_quiet(dispatcher))) if is_hosted else self.request)

    def _on(self, number: signal.Signals, handle: Callable[[], object]) -> None:
        if sys.platform == "win32":
            signal.signal(number, lambda _number, _frame: self._loop.call_soon_threadsafe(handle))
        else:
            self._loop.add_signal_handler(number, handle)

    async def _when_quiet(self, dispatcher: Dispatcher) -> None:
        """A service manager signals the host and its plugins together, but the host still needs them while it stops."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_MAX_SECONDS_AFTER_SIGTERM):
                while True:
                    was_idle, calls_begun = dispatcher.is_idle, dispatcher.calls_begun
                    await asyncio.sleep(_QUIET_SECONDS)
                    if was_idle and dispatcher.calls_begun == calls_begun:
                        break
        if not self._is_due.is_set():
            self.is_by_sigterm = True
            self.request()


def limit_remaining_time(code: int) -> None:
    """A thread or a task that the author has left running must not keep the process alive."""
    _start_timer(_LAST_SECONDS, lambda: os._exit(code))


def die_by_sigterm() -> NoReturn:
    """The host did not ask for this exit, and reports its cause."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.raise_signal(signal.SIGTERM)
    # Process 1 of a container or a sandbox ignores a signal that it has no handler for.
    os._exit(128 + signal.SIGTERM)


def _start_timer(seconds: float, action: Callable[[], object]) -> None:
    timer = threading.Timer(seconds, action)
    timer.daemon = True
    timer.start()
