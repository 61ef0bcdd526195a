"""A call that is being served."""

import asyncio
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from outrigger._call.home import HomeProcess
from outrigger._call.metadata import STEP_HEADER, Entries, from_entries, to_entries
from outrigger._errors.error import PluginError
from outrigger.v1.step_pb2 import Step

_T = TypeVar("_T")


class IncomingCall:
    """Any thread may read this and set headers. Only the event loop may cancel, or watch for a cancellation."""

    def __init__(self, entries: Entries, timeout: float | None) -> None:
        self.home = HomeProcess()
        self.metadata = from_entries(entries)
        self.deadline = None if timeout is None else time.monotonic() + timeout
        self._step = next((value for key, value in entries if key == STEP_HEADER), b"")
        self.cancelled = threading.Event()
        self.has_ended = False
        """True once the handler has returned."""
        self._reason: PluginError | None = None
        self._watchers: set[Callable[[], object]] = set()
        self._lock = threading.Lock()
        self._headers: dict[str, str] | None = {}
        self._trailers: dict[str, str] = {}

    @property
    def step(self) -> Step:
        return Step.FromString(self._step if isinstance(self._step, bytes) else b"")

    @property
    def time_left(self) -> float | None:
        return None if self.deadline is None else max(self.deadline - time.monotonic(), 0)

    def cancel(self, reason: PluginError | None = None) -> None:
        if self._reason is not None:
            return
        if self.time_left == 0:
            self._reason = reason or PluginError("DEADLINE_EXCEEDED", "the call's deadline has passed")
        else:
            self._reason = reason or PluginError("CANCELLED", "the call was cancelled")
        self.cancelled.set()
        for watcher in list(self._watchers):
            watcher()

    def raise_if_cancelled(self) -> None:
        if self._reason is not None:
            raise self._reason

    @contextmanager
    def watching(self, on_cancel: Callable[[], object]) -> Iterator[None]:
        self._watchers.add(on_cancel)
        try:
            yield
        finally:
            self._watchers.discard(on_cancel)

    async def unless_cancelled(self, start: Callable[[], Awaitable[_T]]) -> _T:
        """For work outside the handler's own task, which asyncio would not cancel."""
        self.raise_if_cancelled()
        task = asyncio.ensure_future(start())
        with self.watching(task.cancel):
            try:
                return await task
            except asyncio.CancelledError:
                if not is_being_cancelled():
                    self.raise_if_cancelled()
                raise

    def set_header(self, key: str, value: str) -> None:
        with self._lock:
            if self._headers is None:
                raise PluginError("INVALID_ARGUMENT", "The headers have been sent. Set them before the first result.")
            self._headers = _with_entry(self._headers, key, value)

    def set_trailer(self, key: str, value: str) -> None:
        if self.has_ended:
            raise PluginError("INVALID_ARGUMENT", "The trailers have been sent. Set them before the handler returns.")
        with self._lock:
            self._trailers = _with_entry(self._trailers, key, value)

    def take_headers(self) -> Entries | None:
        """None if they have already been taken."""
        with self._lock:
            headers, self._headers = self._headers, None
        return None if headers is None else to_entries(headers)

    @property
    def trailers(self) -> Entries:
        return to_entries(self._trailers)


def is_being_cancelled() -> bool:
    """Tells the cancellation of the current task from a CancelledError of something that the task awaited."""
    task = asyncio.current_task()
    return task is not None and task.cancelling() > 0


def _with_entry(metadata: dict[str, str], key: str, value: str) -> dict[str, str]:
    changed = {**metadata, key.lower(): value}
    to_entries(changed)
    return changed
