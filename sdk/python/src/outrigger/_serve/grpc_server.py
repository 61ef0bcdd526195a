"""Connects grpcio's server to the dispatcher. Every call is served as a two-way stream of bytes."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any

import grpc

from outrigger._call.dispatcher import Dispatcher
from outrigger._call.incoming import IncomingCall
from outrigger._call.metadata import Entries
from outrigger._errors.error import PluginError
from outrigger._errors.failure import STATUSES, to_failure
from outrigger._serve.grpc_options import common_options
from outrigger._serve.grpc_status import FAIL_IN_TRAILER_HEADER, to_status
from outrigger.v1.failure_pb2 import Failure

# An Outrigger host sends this before it cancels a stream of inputs. It is not valid protobuf.
_CANCEL_MARKER = b"\0"
_MAX_PENDING_CALLS = 2**31 - 1


def create_server(dispatcher: Dispatcher, max_message_bytes: int) -> grpc.aio.Server:
    options = [
        *common_options(max_message_bytes),
        # Otherwise a second plugin on the same port would get half of the connections, and no error.
        ("grpc.so_reuseport", 0),
        # Otherwise grpcio cancels calls at random once a thousand are waiting for the event loop.
        ("grpc.server.max_pending_requests", _MAX_PENDING_CALLS),
        ("grpc.server.max_pending_requests_hard_limit", _MAX_PENDING_CALLS),
    ]
    return grpc.aio.server(handlers=[_Handlers(dispatcher)], options=options)


class _Handlers(grpc.GenericRpcHandler):
    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher

    def service(self, handler_call_details: grpc.HandlerCallDetails) -> "grpc.RpcMethodHandler[Any, Any]":
        async def serve(_requests: object, context: Any) -> None:
            await _ServerCall(context).serve(self._dispatcher, handler_call_details.method)

        return grpc.stream_stream_rpc_method_handler(serve)


class _ServerCall:
    def __init__(self, context: Any) -> None:
        self._context = context
        self._metadata: Entries = list(context.invocation_metadata())
        self._call = IncomingCall(self._metadata, context.time_remaining())

    async def serve(self, dispatcher: Dispatcher, path: str) -> None:
        failure = None
        try:
            await dispatcher.run(path, self._call, self._requests(), self._send)
        except asyncio.CancelledError:
            raise
        except BaseException as error:  # noqa: BLE001
            failure = to_failure(error)
        with suppress(PluginError):
            await self._send(None)
        self._finish(failure)

    async def _requests(self) -> AsyncIterator[bytes]:
        while (message := await self._read()) is not None:
            yield message
        # grpcio reports a broken stream or a message that it refuses as the stream's end, and cancels this call's task
        # only afterwards. Two more trips through its queue of events let that cancellation arrive first.
        await self._read()
        await self._read()

    async def _read(self) -> bytes | None:
        try:
            message = await self._context.read()
        except grpc.aio.BaseError:
            message = _CANCEL_MARKER
        if message == _CANCEL_MARKER:
            self._call.cancel()
            self._call.raise_if_cancelled()
        return message if isinstance(message, bytes) else None

    async def _send(self, message: bytes | None) -> None:
        """Sends the headers, if any are waiting, and then the message."""
        try:
            if headers := self._call.take_headers():
                await self._context.send_initial_metadata(tuple(headers))
            if message is not None:
                await self._context.write(message)
        except grpc.aio.BaseError:
            self._call.cancel()
            self._call.raise_if_cancelled()

    def _finish(self, failure: Failure | None) -> None:
        trailers = self._call.trailers
        if failure is not None:
            text, trailers = to_status(failure, trailers)
            self._context.set_details(text)
            if not any(key == FAIL_IN_TRAILER_HEADER for key, _value in self._metadata):
                self._context.set_code(STATUSES[failure.status])
        self._context.set_trailing_metadata(tuple(trailers))
