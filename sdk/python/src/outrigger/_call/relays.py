"""Calls that the host passes on: to a plugin that this plugin needs, and to the next plugin of a `host.wrap()`."""

from collections.abc import AsyncIterator
from dataclasses import replace

from outrigger._call.proto import method_named
from outrigger._call.transport import OutgoingCall, Transport
from outrigger._errors.error import PluginError
from outrigger._values.message import Message
from outrigger.v1.step_pb2 import NextRequest, NextResponse
from outrigger.v1.use_pb2 import UseRequest, UseResponse, UseTarget

USE = "outrigger.v1.Use"
CHAIN = "outrigger.v1.Chain"


def to_plugin(name: str, to_host: Transport) -> Transport:
    async def send(call: OutgoingCall) -> None:
        method = call.method
        has_values = isinstance(method.input, Message)
        target = UseTarget(plugin=name, path=method.path, has_values=has_values, idempotent=method.idempotent)

        async def wrap_each(bodies: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
            yield UseRequest(target=target).SerializeToString()
            async for body in bodies:
                yield UseRequest(body=body).SerializeToString()

        given = call.request
        request = (
            UseRequest(target=target, body=given).SerializeToString() if isinstance(given, bytes) else wrap_each(given)
        )
        await to_host(
            replace(
                call,
                method=method_named(USE, method.kind[0].upper() + method.kind[1:]),
                request=request,
                on_reply=lambda data: call.on_reply(UseResponse.FromString(data).body),
            )
        )

    return send


def to_next(token: str, to_host: Transport) -> Transport:
    async def send(call: OutgoingCall) -> None:
        if call.method.kind != "unary" or not isinstance(call.request, bytes):
            raise PluginError("UNIMPLEMENTED", "ctx.next() supports only the unary methods.")
        await to_host(
            replace(
                call,
                method=method_named(CHAIN, "Next"),
                request=NextRequest(token=token, path=call.method.path, body=call.request).SerializeToString(),
                on_reply=lambda data: call.on_reply(NextResponse.FromString(data).body),
            )
        )

    return send
