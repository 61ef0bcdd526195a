"""gRPC reflection, through which tools learn the messages of a plugin's .proto services."""

from collections.abc import AsyncIterator
from dataclasses import replace

from google.protobuf.message import Message
from grpc_reflection.v1alpha.reflection import ReflectionServicer  # type: ignore[import-untyped]

from outrigger._call.dispatcher import Route
from outrigger._call.proto import method_named


def reflection_routes(service_names: list[str]) -> list[Route]:
    servicer = ReflectionServicer(service_names)

    async def answer(requests: AsyncIterator[Message], _call: object) -> AsyncIterator[Message]:
        async for request in requests:
            for response in servicer.ServerReflectionInfo([request], None):
                yield response

    # grpcio has only v1alpha. The messages of v1 are the same on the wire.
    alpha = method_named("grpc.reflection.v1alpha.ServerReflection", "ServerReflectionInfo")
    return [Route(alpha, answer), Route(replace(alpha, path=alpha.path.replace("v1alpha", "v1")), answer)]
