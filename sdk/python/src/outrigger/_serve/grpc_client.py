"""Sends a call on one of grpcio's channels."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any

import grpc

from outrigger._call.incoming import is_being_cancelled
from outrigger._call.threads import spawn
from outrigger._call.transport import OutgoingCall
from outrigger._errors.error import PluginError
from outrigger._errors.failure import CallFailed
from outrigger._serve.grpc_status import from_status

# A stock grpc-js server misreads a longer timeout.
_LONG_TIMEOUT_SECONDS = 23 * 86_400
# grpcio shortens a timeout of over three years.
_LONGEST_TIMEOUT_SECONDS = 1000 * 86_400


async def send_on(channel: Any, call: OutgoingCall, *, takes_long_timeouts: bool) -> None:
    """If the timeout cannot be sent, the caller's own timer still ends the call."""
    longest = _LONGEST_TIMEOUT_SECONDS if takes_long_timeouts else _LONG_TIMEOUT_SECONDS
    timeout = call.timeout if call.timeout is not None and call.timeout <= longest else None
    options: dict[str, Any] = {"timeout": timeout, "metadata": tuple(call.metadata)}
    rpc: Any
    writing = None
    if isinstance(call.request, bytes):
        rpc = channel.unary_stream(call.method.path)(call.request, **options)
    else:
        rpc = channel.stream_stream(call.method.path)(**options)
        writing = spawn(_write_all(rpc, call.request))
    try:
        await call.on_headers(list(await rpc.initial_metadata() or ()))
        # Not read(), which drops the messages that are still unread when the status arrives.
        with suppress(grpc.aio.AioRpcError):
            async for message in rpc:
                await call.on_reply(message)
        trailers = list(await rpc.trailing_metadata() or ())
        await call.on_trailers(trailers)
        if failure := from_status(await rpc.code(), await rpc.details() or "", trailers):
            raise CallFailed(failure)
    except asyncio.CancelledError:
        if is_being_cancelled():
            raise
        # This is how grpcio ends the calls of a channel that is closed.
        raise PluginError("UNAVAILABLE", "The connection to the host has ended.") from None
    finally:
        rpc.cancel()
        if writing:
            writing.cancel()


async def _write_all(rpc: Any, requests: AsyncIterator[bytes]) -> None:
    # If a write fails, the call has ended, and its status says why. But the public write() then replaces that status
    # with "Internal error from Core". So this goes one level down, for as long as grpcio has that level.
    write = getattr(getattr(rpc, "_cython_call", None), "send_serialized_message", rpc.write)
    with suppress(grpc.aio.BaseError, grpc.aio.AioRpcError, asyncio.InvalidStateError):
        await rpc.wait_for_connection()
        async for message in requests:
            if rpc.done():
                return
            await write(message)
        await rpc.done_writing()
