"""`run_plugin()`."""

import asyncio
import threading
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager

from outrigger._call.event_loop import run_loop
from outrigger._call.threads import Portal
from outrigger._entry import Plugin
from outrigger._plugin.definition import Implementation
from outrigger.testing._fake_host import Fakes
from outrigger.testing._harness import BlockingHarness, Harness


class _Run:
    """A context manager for both `with` and `async with`."""

    def __init__(self, open_harness: Callable[[], Awaitable[Harness]]) -> None:
        self._open_harness = open_harness

    async def __aenter__(self) -> Harness:
        self._harness = await self._open_harness()
        return self._harness

    async def __aexit__(self, *_error: object) -> None:
        await self._harness._close()

    def __enter__(self) -> BlockingHarness:
        with ExitStack() as cleanup:
            portal = cleanup.enter_context(_loop_in_thread())
            harness = portal.run(self._open_harness)
            cleanup.callback(portal.run, harness._close)
            self._cleanup = cleanup.pop_all()
        return BlockingHarness(harness, portal)

    def __exit__(self, *_error: object) -> None:
        self._cleanup.close()


def run_plugin(
    plugin: Plugin,
    *,
    settings: Mapping[str, object] | None = None,
    services: Sequence[Implementation] = (),
    needs: Mapping[str, Sequence[Implementation]] | None = None,
    next: Sequence[Implementation] = (),
    state: Mapping[str, object] | None = None,
    start: bool = True,
) -> _Run:
    """Runs a plugin in this process, with a fake host. Calls are encoded and validated as they are between processes.

    Use it in `with` or in `async with`. The end of the block cancels the open calls, and runs the `stop` hook.
    `services`, `needs` and `next` are what `ctx.host()`, `ctx.use()` and `ctx.next()` can call. With `start=False`,
    the `start` hook does not run before the first call, as in an install.
    """

    async def open_harness() -> Harness:
        harness = Harness(plugin, Fakes(services, needs or {}, next), state or {})
        await harness._open(settings, start)
        return harness

    return _Run(open_harness)


@contextmanager
def _loop_in_thread() -> Iterator[Portal]:
    ready: Future[Portal] = Future()
    done: Future[None] = Future()

    async def run() -> None:
        ready.set_result(Portal(asyncio.get_running_loop()))
        await asyncio.wrap_future(done)

    thread = threading.Thread(target=lambda: run_loop(run()), daemon=True)
    thread.start()
    try:
        yield ready.result()
    finally:
        done.set_result(None)
        thread.join()
