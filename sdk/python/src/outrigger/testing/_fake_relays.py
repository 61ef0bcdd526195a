"""The host's side of `ctx.use()` and `ctx.next()`: each takes a call out of its envelope, and hands it to a fake."""

from collections.abc import Callable
from dataclasses import replace

from outrigger._call.transport import OutgoingCall, Transport, single
from outrigger.v1.step_pb2 import NextRequest, NextResponse
from outrigger.v1.use_pb2 import UseRequest, UseResponse


def fake_use(plugin_named: Callable[[str], Transport]) -> Transport:
    async def send(call: OutgoingCall) -> None:
        requests = single(call.request) if isinstance(call.request, bytes) else call.request
        first = UseRequest.FromString(await anext(requests))
        later = (UseRequest.FromString(each).body async for each in requests)
        await plugin_named(first.target.plugin)(
            replace(
                call,
                method=replace(call.method, path=first.target.path),
                request=later if call.method.streams_input else first.body,
                on_reply=lambda body: call.on_reply(UseResponse(body=body).SerializeToString()),
            )
        )

    return send


def fake_chain(next_plugin: Transport) -> Transport:
    async def send(call: OutgoingCall) -> None:
        request = NextRequest.FromString(call.request if isinstance(call.request, bytes) else b"")
        await next_plugin(
            replace(
                call,
                method=replace(call.method, path=request.path),
                request=request.body,
                on_reply=lambda body: call.on_reply(NextResponse(body=body).SerializeToString()),
            )
        )

    return send
