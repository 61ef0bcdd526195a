"""The way to the host's services: the broker announces an address under an id, and Attach says which id."""

import threading
from collections.abc import Iterator
from typing import Any

import grpc

import rpc
import value
from outrigger.v1.host_link_pb2 import AttachRequest, AttachResponse
from plugin.plugin_pb2 import ConnInfo
from security import MutualTls

ANNOUNCEMENT_WAIT_SECONDS = 5
# The host's gRPC library misreads a timeout of more than 24 days.
LONGEST_TIMEOUT_SECONDS = 2_000_000


class HostLink:
    def __init__(self, tls: MutualTls | None, max_message_bytes: int) -> None:
        self._tls = tls
        self._options = [
            ("grpc.max_receive_message_length", max_message_bytes),
            # The name in the host's certificate. Left alone, gRPC would make one from the address.
            ("grpc.default_authority", "localhost"),
            ("grpc.enable_http_proxy", 0),
        ]
        self._announced: dict[int, ConnInfo] = {}
        self._changed = threading.Condition()
        self._channel: grpc.Channel | None = None

    def handlers(self) -> list[grpc.GenericRpcHandler]:
        start_stream = grpc.stream_stream_rpc_method_handler(self._start_stream, ConnInfo.FromString, rpc.serialize)
        attach = rpc.unary(AttachRequest, self._attach)
        return [
            grpc.method_handlers_generic_handler("plugin.GRPCBroker", {"StartStream": start_stream}),
            grpc.method_handlers_generic_handler("outrigger.v1.HostLink", {"Attach": attach}),
        ]

    def call(self, path: str, request: object, context: rpc.Context) -> Any:
        """Calls a unary method of the host for the call in `context`, which shares its deadline and its failure."""
        if self._channel is None:
            context.abort(grpc.StatusCode.UNIMPLEMENTED, f"the host offers no services, and {path} is needed")
        # For a call without a deadline, grpcio gives a time that is too large to pass on.
        timeout = min(context.time_remaining(), LONGEST_TIMEOUT_SECONDS)
        try:
            return self._channel.unary_unary(path, value.encode, value.decode)(request, timeout=timeout)
        except grpc.RpcError as error:
            context.abort(error.code(), error.details() or "the host failed")

    def _start_stream(self, announcements: Iterator[ConnInfo], _context: rpc.Context) -> Iterator[ConnInfo]:
        with self._changed:
            # A new stream may be that of another host, whose ids start from 1 again.
            self._announced.clear()
        for announcement in announcements:
            with self._changed:
                self._announced[announcement.service_id] = announcement
                self._changed.notify_all()
        # This plugin offers nothing through the broker.
        yield from ()

    def _attach(self, request: AttachRequest, context: rpc.Context) -> AttachResponse:
        # The announcement travels on another connection, and may come later than this call.
        with self._changed:
            found = self._changed.wait_for(lambda: self._announced.get(request.broker_id), ANNOUNCEMENT_WAIT_SECONDS)
        if found is None:
            context.abort(grpc.StatusCode.NOT_FOUND, f"the host announced no offer {request.broker_id}")
        target = f"unix:{found.address}" if found.network == "unix" else found.address
        if self._tls:
            self._channel = grpc.secure_channel(target, self._tls.client, self._options)
        else:
            self._channel = grpc.insecure_channel(target, self._options)
        return AttachResponse()
