"""Makes a forked child an ordinary Python process, with none of the plugin's signals, sockets and tasks."""

import asyncio
import gc
import io
import os
import signal
import socket
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from outrigger._call.home import exit_child
from outrigger._plugin.log import Log
from outrigger._serve import grpc_fork
from outrigger._serve.address import Address

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_POLL_SECONDS = 0.25


def is_importing_for_worker() -> bool:
    """With the start methods spawn and forkserver, `multiprocessing` runs the main module again in each worker."""
    process = sys.modules.get("multiprocessing.process")
    return process is not None and getattr(process.current_process(), "_inheriting", False)


class ForkGuard:
    def __init__(self, log: Log) -> None:
        """Make this before the plugin handles any signal."""
        self._loop = asyncio.get_running_loop()
        self._log = log
        self._warning = grpc_fork.WARNING
        self._pid = os.getpid()
        self._authors_handlers = {number: signal.getsignal(number) for number in _SIGNALS}
        self._forking = threading.local()

    def install(self, listening: Address, dialed: set[Address], descriptors: Callable[[], Iterable[int]]) -> None:
        """Call this once the server exists. A child loses the sockets of these addresses, and the `descriptors`."""
        grpc_fork.restore_environment()
        self._own_handlers = {number: signal.getsignal(number) for number in _SIGNALS}
        self._listening = listening
        self._dialed = dialed
        self._descriptors = descriptors
        if sys.platform != "win32":
            os.register_at_fork(before=self._block_signals, after_in_parent=self._unblock, after_in_child=self._enter)
            os.register_at_fork(before=self._warn_once)

    def _warn_once(self) -> None:
        warning, self._warning = self._warning, None
        if warning:
            self._log.warning(warning)

    def _block_signals(self) -> None:
        """A signal that reached the child before `_enter` would be reported to the plugin's event loop."""
        if sys.platform != "win32":
            self._forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
            self._forking.is_plugin = os.getpid() == self._pid
            self._forking.is_main_thread = threading.current_thread() is threading.main_thread()

    def _unblock(self) -> None:
        if sys.platform != "win32":
            signal.pthread_sigmask(signal.SIG_SETMASK, self._forking.mask)

    def _enter(self) -> None:
        try:
            if self._forking.is_plugin:
                self._leave_plugin()
        finally:
            self._unblock()

    def _leave_plugin(self) -> None:
        # The finalizers of gRPC's objects would wait for threads that the child does not have.
        gc.freeze()
        signal.set_wakeup_fd(-1)
        for number, handler in self._authors_handlers.items():
            if signal.getsignal(number) is self._own_handlers[number]:
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _reset_standard_streams()
        _disconnect([*self._descriptors(), *_sockets_at(self._listening, self._dialed)])
        if self._forking.is_main_thread:
            self._exit_on_return_to_loop()
        if workers := sys.modules.get("multiprocessing.util"):
            workers.register_after_fork(self, ForkGuard._exit_with_plugin)

    def _exit_on_return_to_loop(self) -> None:
        """The child's copy of the event loop would run the plugin's other tasks a second time."""
        with suppress(RuntimeError):
            self._loop.call_soon(exit_child, None)
            if ready := getattr(self._loop, "_ready", None):
                ready.rotate(1)

    def _exit_with_plugin(self) -> None:
        """If the plugin is killed, a pool's workers would wait for work for ever, and keep the host's pipes open."""

        def watch() -> None:
            while os.getppid() == self._pid:
                time.sleep(_POLL_SECONDS)
            os._exit(1)

        # A worker's own workers have another parent.
        if self._forking.is_plugin:
            threading.Thread(target=watch, name="outrigger-plugin-watch", daemon=True).start()


def _reset_standard_streams() -> None:
    """Another thread may have been printing. This gives each stream a new lock, and drops that thread's text."""
    for stream in (sys.__stdout__, sys.__stderr__):
        with suppress(OSError, ValueError):
            if stream is not None and isinstance(buffer := stream.buffer, io.BufferedWriter):
                io.BufferedWriter.__init__(buffer, buffer.raw)
                io.TextIOWrapper.__init__(
                    stream, buffer, stream.encoding, stream.errors, "\n", stream.line_buffering, stream.write_through
                )


def _sockets_at(listening: Address, dialed: set[Address]) -> list[int]:
    """gRPC does not tell which descriptors are its own."""
    # With a default timeout, looking at a socket would make it non-blocking, in the plugin too.
    timeout = socket.getdefaulttimeout()
    socket.setdefaulttimeout(None)
    found = []
    with suppress(OSError):
        names = os.listdir("/proc/self/fd" if sys.platform == "linux" else "/dev/fd")
        found = [each for each in map(int, names) if _is_socket_at(each, listening, dialed)]
    socket.setdefaulttimeout(timeout)
    return found


def _is_socket_at(descriptor: int, listening: Address, dialed: set[Address]) -> bool:
    with suppress(OSError):
        if stat.S_ISSOCK(os.fstat(descriptor).st_mode):
            view = socket.socket(fileno=descriptor)
            try:
                return listening.is_end(view.getsockname()) or any(each.is_end(view.getpeername()) for each in dialed)
            finally:
                view.detach()
    return False


def _disconnect(descriptors: list[int]) -> None:
    """The numbers stay taken, because objects that the child has inherited still refer to them."""
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in descriptors:
        os.dup2(nothing, descriptor, inheritable=False)
    os.close(nothing)
