"""What carries the bytes of an outgoing call."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from outrigger._call.dispatcher import Dispatcher
from outrigger._call.incoming import IncomingCall
from outrigger._call.metadata import Entries
from outrigger._call.method import Method
from outrigger._errors.failure import CallFailed, to_failure


@dataclass(frozen=True)
class OutgoingCall:
    method: Method[Any]
    request: bytes | AsyncIterator[bytes]
    metadata: Entries
    timeout: float | None
    on_headers: Callable[[Entries], Awaitable[None]]
    on_reply: Callable[[bytes], Awaitable[None]]
    """Returns when the caller has room for the next reply."""
    on_trailers: Callable[[Entries], Awaitable[None]]


Transport = Callable[[OutgoingCall], Awaitable[None]]
"""Runs a call to its end. Raises CallFailed for the other side's failure. To cancel the call, cancel the task."""


def in_process(dispatcher: Dispatcher, extra_metadata: Entries | None = None) -> Transport:
    async def send(call: OutgoingCall) -> None:
        incoming = IncomingCall([*call.metadata, *(extra_metadata or [])], call.timeout)

        async def send_headers() -> None:
            if (headers := incoming.take_headers()) is not None:
                await call.on_headers(headers)

        async def reply(data: bytes) -> None:
            await send_headers()
            await call.on_reply(data)

        failure = None
        try:
            requests = single(call.request) if isinstance(call.request, bytes) else call.request
            await dispatcher.run(call.method.path, incoming, requests, reply)
        except asyncio.CancelledError:
            raise
        except BaseException as error:  # noqa: BLE001
            failure = to_failure(error)
        await send_headers()
        await call.on_trailers(incoming.trailers)
        if failure is not None:
            raise CallFailed(failure)

    return send


async def single(data: bytes) -> AsyncIterator[bytes]:
    yield data
