"""Sends calls of all four kinds: their options, their messages, their deadline and their errors."""

import asyncio
import math
from collections.abc import AsyncGenerator, AsyncIterable, AsyncIterator, Callable, Mapping
from contextlib import ExitStack, aclosing, suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict, TypeVar

from outrigger._call.dispatcher import is_stream
from outrigger._call.handover import Handover
from outrigger._call.home import HomeProcess
from outrigger._call.incoming import IncomingCall
from outrigger._call.metadata import TRACE_KEYS, Entries, from_entries, to_entries
from outrigger._call.method import Direction, Method
from outrigger._call.threads import in_thread, spawn
from outrigger._call.transport import OutgoingCall, Transport
from outrigger._errors.error import PluginError
from outrigger._errors.failure import CallFailed, from_failure

_Output = TypeVar("_Output")

_Listener = Callable[[dict[str, str]], object]
_END = object()


class CallOptions(TypedDict, total=False):
    """The keyword arguments of each method of a client."""

    timeout: float | None
    """In seconds. Default: the time that the call which is being served has left."""
    metadata: Mapping[str, str]
    on_headers: _Listener
    on_trailers: _Listener


@dataclass(frozen=True)
class Caller:
    transport: Transport
    peer: str
    """Starts an error's message: `The host`, or `Plugin "kv"`."""
    max_message_bytes: int
    served: IncomingCall | None = None
    """While that call is open, each call takes its deadline, its cancellation and its trace."""
    is_blocking: bool = False
    """If so, the author's iterators and callbacks may block, and run in threads."""
    home: HomeProcess = field(default_factory=HomeProcess)

    def within(self, served: IncomingCall | None, *, is_blocking: bool) -> "Caller":
        return replace(self, served=served, is_blocking=is_blocking)

    async def call(self, method: Method[_Output], given: object, options: CallOptions) -> _Output:
        results = []
        async with aclosing(self.stream(method, given, options)) as stream:
            async for result in stream:
                results.append(result)
                if len(results) > 1:
                    break
        if len(results) != 1:
            problem = f"it sent {'more than one' if results else 'no'} result"
            raise PluginError("INVALID_RESULT", f"{self.peer} failed in {method.name}: {problem}")
        return results[0]

    async def stream(
        self, method: Method[_Output], given: object, options: CallOptions
    ) -> AsyncGenerator[_Output, None]:
        self.home.refuse_child()
        prefix = f"{self.peer} failed in {method.name}"
        label = f"The call of {method.name} to {self.peer[0].lower()}{self.peer[1:]}"
        served = None if self.served is None or self.served.has_ended else self.served
        timeout = _timeout_of(options, served)
        inputs = Direction(method.input, "input", self.max_message_bytes, f"{label} failed: ")
        results = Direction(method.output, "result", self.max_message_bytes, f"{prefix}: ")
        replies = Handover()

        def interrupt(error: BaseException) -> None:
            replies.end(error)
            sending.cancel()

        def on_cancel() -> None:
            interrupt(PluginError("CANCELLED", f"{label} was cancelled, with the call that made it."))

        def on_timeout() -> None:
            interrupt(PluginError("DEADLINE_EXCEEDED", f"{label} timed out after {timeout:.3g} s."))

        async def send() -> None:
            try:
                await self.transport(call)
                replies.end()
            except CallFailed as failed:
                replies.end(from_failure(failed.failure, prefix, method.errors))
            except Exception as error:  # noqa: BLE001
                replies.end(error)
            finally:
                replies.end(PluginError("CLOSED", f"{label} has ended, because the plugin is stopping."))

        if method.streams_input and not (isinstance(given, AsyncIterable) or is_stream(given)):
            raise PluginError("INVALID_ARGUMENT", f"{label} needs an iterable of inputs, such as a list.")
        call = OutgoingCall(
            method=method,
            request=self._requests(given, inputs, interrupt) if method.streams_input else inputs.encode(given),
            metadata=_metadata_of(options, served),
            timeout=timeout,
            on_headers=lambda entries: self._notify(options.get("on_headers"), entries, interrupt),
            on_reply=replies.put,
            on_trailers=lambda entries: self._notify(options.get("on_trailers"), entries, interrupt),
        )
        sending = spawn(send())
        with ExitStack() as cleanup:
            cleanup.callback(sending.cancel)
            if timeout is not None and timeout <= 0:
                on_timeout()
            elif timeout is not None:
                cleanup.callback(asyncio.get_running_loop().call_later(timeout, on_timeout).cancel)
            if served is not None:
                cleanup.enter_context(served.watching(on_cancel))
                if served.cancelled.is_set():
                    on_cancel()
            while (data := await replies.get()) is not None:
                yield results.decode(data)

    async def _requests(
        self, source: Any, inputs: Direction, interrupt: Callable[[BaseException], None]
    ) -> AsyncIterator[bytes]:
        try:
            if isinstance(source, AsyncIterable):
                async for item in source:
                    yield inputs.encode(item)
                return
            iterator = iter(source)
            may_block = self.is_blocking and not isinstance(source, list | tuple)

            def take() -> object:
                return next(iterator, _END)

            while (item := await in_thread(take) if may_block else take()) is not _END:
                yield inputs.encode(item)
        except Exception as error:  # noqa: BLE001
            interrupt(error)
            # Waits for the cancellation. If this stream ended, the other side would take the inputs for complete.
            await asyncio.Event().wait()

    async def _notify(
        self, listener: _Listener | None, entries: Entries, interrupt: Callable[[BaseException], None]
    ) -> None:
        if listener is None:
            return
        try:
            metadata = from_entries(entries)
            await in_thread(lambda: listener(metadata)) if self.is_blocking else listener(metadata)
        except Exception as error:  # noqa: BLE001
            interrupt(error)


def _timeout_of(options: CallOptions, served: IncomingCall | None) -> float | None:
    if unknown := options.keys() - CallOptions.__optional_keys__:
        known = ", ".join(CallOptions.__annotations__)
        raise PluginError("INVALID_ARGUMENT", f"A call has no option {min(unknown)}. Its options are {known}.")
    timeout = options.get("timeout")
    if timeout is None:
        return served.time_left if served else None
    if isinstance(timeout, bool) or not isinstance(timeout, int | float) or math.isnan(timeout):
        raise PluginError("INVALID_ARGUMENT", f"timeout must be a number of seconds, and is {timeout!r}.")
    return None if timeout == math.inf else timeout


def _metadata_of(options: CallOptions, served: IncomingCall | None) -> Entries:
    own = options.get("metadata") or {}
    if not isinstance(own, Mapping):
        raise PluginError("INVALID_ARGUMENT", "metadata must be a dict.")
    entries = to_entries(own)
    given = {key for key, _value in entries}
    trace = {key: served.metadata[key] for key in TRACE_KEYS if served and key in served.metadata and key not in given}
    # A trace must not make a call fail, so it loses its last keys until it fits.
    while trace:
        with suppress(PluginError):
            return to_entries({**trace, **own})
        trace.popitem()
    return entries
