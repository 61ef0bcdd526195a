"""Serves calls of all four kinds, with async and plain handlers, for any transport."""

import asyncio
import inspect
from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from outrigger._call.incoming import IncomingCall
from outrigger._call.inputs import Inputs
from outrigger._call.method import Direction, Method
from outrigger._call.threads import Portal, as_ordinary_error, in_thread, is_async, refuse_awaitable, spawn
from outrigger._errors.error import PluginError
from outrigger._values.message import VOID

Send = Callable[[bytes], Awaitable[None]]
"""Returns when the caller has room for the next message."""

MakeContext = Callable[[IncomingCall, bool], Awaitable[object]]
"""Makes a handler's last argument. The second argument says whether the handler is async."""

_UNIMPLEMENTED_STATUS = 12


@dataclass(frozen=True)
class Route:
    method: Method[Any]
    handler: Callable[..., Any]

    @cached_property
    def is_async(self) -> bool:
        return is_async(self.handler)


class Dispatcher:
    def __init__(self, max_message_bytes: int) -> None:
        self._max_bytes = max_message_bytes
        self._routes: dict[str, tuple[Route, MakeContext | None]] = {}
        self._portal = Portal(asyncio.get_running_loop())
        self._open: dict[asyncio.Task[None], IncomingCall] = {}
        self._protocol_streams: dict[asyncio.Task[None], IncomingCall] = {}
        self._refusal: PluginError | None = None
        self.calls_begun = 0
        """Like `is_idle`, this counts only the calls that reach the author's code."""

    def add(self, routes: Iterable[Route], make_context: MakeContext | None = None) -> None:
        """Without `make_context`, the routes are the protocol's own, and their context is the `IncomingCall`."""
        self._routes |= {route.method.path: (route, make_context) for route in routes}

    def method_at(self, path: str) -> Method[Any]:
        if path not in self._routes:
            raise PluginError("UNIMPLEMENTED", f"it does not implement {path}")
        return self._routes[path][0].method

    @property
    def is_idle(self) -> bool:
        return not self._open

    def refuse_new_calls(self, reason: PluginError) -> None:
        self._refusal = reason

    async def drain(self, timeout: float) -> None:
        if self._open:
            await asyncio.wait(self._open, timeout=timeout)

    def abort(self, reason: PluginError) -> None:
        for call in list(self._open.values()):
            call.cancel(reason)

    def end_protocol_streams(self, reason: PluginError) -> None:
        """A host keeps these open for as long as the plugin runs."""
        for call in list(self._protocol_streams.values()):
            call.cancel(reason)

    async def run(self, path: str, call: IncomingCall, requests: AsyncIterator[bytes], send: Send) -> None:
        """Raises what the call fails with. A cancelled call ends at once, and does not wait for its handler."""
        self.method_at(path)
        route, make_context = self._routes[path]
        if make_context is not None and self._refusal is not None:
            raise PluginError(self._refusal.code, self._refusal.message)
        outcome: asyncio.Future[BaseException | None] = asyncio.get_running_loop().create_future()

        def finish(error: BaseException | None = None) -> None:
            if not outcome.done():
                outcome.set_result(error)

        async def serve() -> None:
            try:
                await self._serve(route, make_context, call, requests, send)
                finish()
            except BaseException as error:  # noqa: BLE001
                call.home.end_child(error)
                is_special = isinstance(error, asyncio.CancelledError | SystemExit | KeyboardInterrupt)
                finish(as_ordinary_error(error) if is_special else error)
            finally:
                call.has_ended = True

        def on_cancel() -> None:
            finish()
            # A thread cannot be interrupted, so the task of a plain handler goes on until its thread ends.
            if route.is_async:
                task.cancel()

        task = spawn(serve())
        if make_context is not None:
            self.calls_begun += 1
            self._open[task] = call
            task.add_done_callback(self._open.pop)
        elif route.method.streams_output:
            self._protocol_streams[task] = call
            task.add_done_callback(self._protocol_streams.pop)
        with call.watching(on_cancel):
            try:
                error = await outcome
            except asyncio.CancelledError:
                call.cancel()
                raise
        call.raise_if_cancelled()
        if error is not None:
            raise error

    async def _serve(
        self,
        route: Route,
        make_context: MakeContext | None,
        call: IncomingCall,
        requests: AsyncIterator[bytes],
        send: Send,
    ) -> None:
        method = route.method
        # A small limit is meant for the application's messages, and must not keep the host from describing the plugin.
        max_bytes = self._max_bytes if make_context else max(self._max_bytes, 2**20)
        inputs, results = Direction(method.input, "input", max_bytes), Direction(method.output, "result", max_bytes)
        arguments: list[object]
        if method.streams_input:
            arguments = [Inputs(call, requests, inputs, self._portal)]
        else:
            reading = _only(requests) if route.is_async else call.unless_cancelled(lambda: _only(requests))
            given = inputs.decode(await reading)
            arguments = [] if method.input is VOID else [given]
        arguments.append(await make_context(call, route.is_async) if make_context else call)
        call.raise_if_cancelled()

        async def reply(data: bytes) -> None:
            call.home.end_child()
            call.raise_if_cancelled()
            await send(data)

        if route.is_async:
            result = route.handler(*arguments)
            result = await result if inspect.isawaitable(result) else result
            call.home.end_child()
            await (_send_all(result, results, reply) if method.streams_output else reply(results.encode(result)))
        elif method.streams_output:
            await in_thread(
                lambda: self._send_all_blocking(route.handler(*arguments), results, call, reply), method.name
            )
        else:

            def answer() -> bytes:
                result = route.handler(*arguments)
                call.home.end_child()
                return results.encode(refuse_awaitable(result))

            await reply(await in_thread(answer, method.name))

    def _send_all_blocking(self, items: Any, results: Direction, call: IncomingCall, reply: Send) -> None:
        """The whole generator runs in one thread, because what it holds may belong to that thread."""
        iterator = iter(_as_stream(refuse_awaitable(items)))
        try:
            for item in iterator:
                self._send_blocking(results.encode(item), call, reply)
        finally:
            if inspect.isgenerator(iterator):
                iterator.close()

    def _send_blocking(self, data: bytes, call: IncomingCall, reply: Send) -> None:
        call.home.end_child()
        self._portal.run(lambda: call.unless_cancelled(lambda: reply(data)))


async def _only(requests: AsyncIterator[bytes]) -> bytes:
    first = await anext(requests, None)
    if first is not None and await anext(requests, None) is None:
        return first
    # The status is the one that gRPC's statuscodes.md gives.
    problem = f"the call has {'no' if first is None else 'more than one'} input message"
    raise PluginError("INVALID_ARGUMENT", problem, grpc_status=_UNIMPLEMENTED_STATUS)


async def _send_all(items: Any, results: Direction, reply: Send) -> None:
    try:
        if isinstance(items, AsyncIterable):
            async for item in items:
                await reply(results.encode(item))
        else:
            for item in _as_stream(items):
                await reply(results.encode(item))
    finally:
        if inspect.isasyncgen(items):
            await items.aclose()
        elif inspect.isgenerator(items):
            items.close()


def is_stream(items: object) -> bool:
    """Text, a dict and a model can be iterated too, but whoever passes one means a single message."""
    return isinstance(items, Iterable) and not (
        isinstance(items, str | bytes | Mapping) or hasattr(items, "model_dump")
    )


def _as_stream(items: Any) -> Iterable[object]:
    if not is_stream(items):
        problem = f"the handler of a stream must yield its results, and it returned a {type(items).__name__}"
        raise PluginError("INVALID_RESULT", problem)
    stream: Iterable[object] = items
    return stream
