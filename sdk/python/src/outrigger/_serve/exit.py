"""The reasons for which a plugin's process exits."""

import asyncio
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from outrigger._call.dispatcher import Dispatcher
from outrigger._call.threads import spawn
from outrigger._serve.last_steps import LastSteps
from outrigger._serve.open_files import flush_files

# The time for the clean-up of a plugin whose host has died. No host is left to kill the plugin if it hangs.
_ORPHAN_SECONDS = 1.2
_ORPHAN_ATEXIT_SECONDS = 0.5
# The time for the author's threads, tasks and processes, after the stop hook.
_LEFTOVER_SECONDS = 1
# An Outrigger host that dies leaves a process behind, which kills its plugins after one second.
_ORPHAN_LEFTOVER_SECONDS = 0.2
_ORPHAN_FLUSH_SECONDS = 0.4
# After SIGTERM, a plugin keeps serving until it has had no calls for a while, but not for ever.
_QUIET_SECONDS = 0.5
_MAX_SECONDS_AFTER_SIGTERM = 30


class Exit:
    def __init__(self, last_steps: LastSteps) -> None:
        self._last_steps = last_steps
        self._loop = asyncio.get_running_loop()
        self._is_due = asyncio.Event()
        self._is_by_sigterm = False
        self._is_orphan = False
        self._has_finished = threading.Event()

    async def wait(self) -> None:
        await self._is_due.wait()

    def request(self) -> None:
        self._is_due.set()

    def orphan(self) -> None:
        """Call this in a thread of its own."""
        self._is_orphan = True
        self._last_steps.limit(_ORPHAN_SECONDS, _ORPHAN_ATEXIT_SECONDS)
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self.request)
        # If the event loop is blocked, the plugin may be killed before its last steps.
        if not self._has_finished.wait(_ORPHAN_FLUSH_SECONDS):
            flush_files()

    def finish(self, code: int) -> None:
        """Call this when the plugin has stopped serving."""
        self._has_finished.set()
        wait_seconds = _ORPHAN_LEFTOVER_SECONDS if self._is_orphan else _LEFTOVER_SECONDS
        self._last_steps.begin(code, wait_seconds, is_by_sigterm=self._is_by_sigterm)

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
            self._is_by_sigterm = True
            self.request()
