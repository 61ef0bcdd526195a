"""Detects that the host has died. Stdin cannot be used for this, because a Go host passes its own stdin on."""

import os
import sys
import threading
from collections.abc import Callable

_POLL_SECONDS = 0.25
# Read at the import, because the host may die while the plugin is still loading its own modules.
_PARENT = os.getppid()


class HostWatch:
    """Runs in a thread, so that it also works while a handler blocks the event loop."""

    def __init__(self, is_pipe_broken: Callable[[], bool], on_gone: Callable[[], None]) -> None:
        self._is_pipe_broken = is_pipe_broken
        self._on_gone = on_gone
        self._stopped = threading.Event()
        self._probes_left = 0
        threading.Thread(target=self._watch, daemon=True).start()

    def probe(self) -> None:
        """Also tests the pipe. A wrapper, such as a shell script, can outlive the host and remain our parent."""
        self._probes_left = 2

    def stop(self) -> None:
        self._stopped.set()

    def _watch(self) -> None:
        while not self._stopped.wait(_POLL_SECONDS):
            should_probe, self._probes_left = self._probes_left > 0, max(self._probes_left - 1, 0)
            if _is_parent_gone() or (should_probe and self._is_pipe_broken()):
                self._on_gone()
                return


def _is_parent_gone() -> bool:
    if sys.platform != "win32":
        return os.getppid() != _PARENT
    # Windows gives an orphan no new parent, and os.kill(pid, 0) there sends Ctrl-C.
    import _winapi

    try:
        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, _PARENT)
    except PermissionError:
        return False
    except OSError:
        return True
    try:
        return _winapi.WaitForSingleObject(handle, 0) == _winapi.WAIT_OBJECT_0
    finally:
        _winapi.CloseHandle(handle)
