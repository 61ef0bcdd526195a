"""The two ways between the event loop and plain code."""

import asyncio
import concurrent.futures
import contextvars
import functools
import inspect
import threading
from collections.abc import AsyncGenerator, Awaitable, Callable, Coroutine, Generator
from contextlib import suppress
from typing import Any, TypeVar

from outrigger._call.home import HomeProcess
from outrigger._errors.error import PluginError

_T = TypeVar("_T")

_background: set[asyncio.Task[Any]] = set()
working_threads: set[threading.Thread] = set()
"""The threads of `in_thread` whose work has not ended."""


def spawn(work: Coroutine[Any, Any, _T]) -> asyncio.Task[_T]:
    """The event loop keeps only a weak reference to a task."""
    task = asyncio.create_task(work)
    _background.add(task)
    task.add_done_callback(_background.discard)
    return task


def is_async(function: Callable[..., object]) -> bool:
    """Also sees through a decorator, a partial and a callable object."""
    if inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function):
        return True
    if isinstance(function, functools.partial):
        return is_async(function.func)
    if (wrapped := getattr(function, "__wrapped__", None)) is not None:
        return is_async(wrapped)
    call = type(function).__call__
    return inspect.isfunction(call) and is_async(call)


class _WorkThread(threading.Thread):
    """A daemon, so that a stuck handler does not keep Python from exiting.

    A new thread inherits `daemon` from the thread that makes it. The author's threads must not become daemons, which
    are killed at the exit with no warning. So this thread denies being one to the code that it runs.
    """

    @property
    def daemon(self) -> bool:
        return not (self in working_threads and self is threading.current_thread())

    @daemon.setter
    def daemon(self, _value: bool) -> None:
        raise RuntimeError("cannot set daemon status of active thread")


def in_thread(work: Callable[[], _T], name: str | None = None) -> asyncio.Future[_T]:
    """Each call has its own thread. In a pool, handlers that wait could keep out the call that they wait for."""
    future: concurrent.futures.Future[_T] = concurrent.futures.Future()
    future.set_running_or_notify_cancel()
    home = HomeProcess()

    def run() -> None:
        working_threads.add(thread)
        try:
            result = work()
        except BaseException as error:  # noqa: BLE001
            home.end_child(error)
            working_threads.discard(thread)
            is_special = isinstance(error, StopIteration | SystemExit | KeyboardInterrupt)
            future.set_exception(as_ordinary_error(error) if is_special else error)
        else:
            home.end_child()
            working_threads.discard(thread)
            future.set_result(result)

    thread = _WorkThread(target=contextvars.copy_context().run, args=(run,), name=name, daemon=True)
    thread.start()
    return asyncio.wrap_future(future)


def as_ordinary_error(error: BaseException) -> RuntimeError:
    """For the exceptions that mean something else to asyncio, and would hang or stop the event loop."""
    wrapper = RuntimeError(f"the plugin's code raised {error!r}")
    wrapper.__cause__ = error
    return wrapper


def refuse_awaitable(result: _T) -> _T:
    if not inspect.isawaitable(result) and not inspect.isasyncgen(result):
        return result
    if inspect.iscoroutine(result):
        result.close()
    raise TypeError("a plain function returned something to await. Define the function with `async def`")


class Portal:
    """Lets a thread wait for work on the event loop."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._home = HomeProcess()

    def run(self, start: Callable[[], Awaitable[_T]]) -> _T:
        self._home.refuse_child()
        if self._is_on_loop():
            advice = "An `async def` function must use its own Context, and await the call."
            raise PluginError("INVALID_ARGUMENT", f"A blocking call cannot be made on the event loop. {advice}")

        async def work() -> _T:
            return await start()

        stopped = PluginError("CLOSED", "The plugin has stopped.")
        if not self._loop.is_running():
            raise stopped
        future = asyncio.run_coroutine_threadsafe(work(), self._loop)
        try:
            return future.result()
        except concurrent.futures.CancelledError:
            raise stopped from None
        finally:
            future.cancel()

    def iterate(self, items: AsyncGenerator[_T, None]) -> Generator[_T, None, None]:
        try:
            while True:
                yield self.run(items.__anext__)
        except StopAsyncIteration:
            return
        finally:
            # Not waited for, because the garbage collector may run this in any thread.
            with suppress(RuntimeError, PluginError):
                self._home.refuse_child()
                self._loop.call_soon_threadsafe(lambda: spawn(items.aclose()))

    def _is_on_loop(self) -> bool:
        try:
            return asyncio.get_running_loop() is self._loop
        except RuntimeError:
            return False
