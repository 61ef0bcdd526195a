"""Services from .proto files: serving them, and calling them through the stubs that grpcio-tools generates."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, Unpack

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor import ServiceDescriptor
from google.protobuf.message import DecodeError, EncodeError, Message

from outrigger._call.caller import CallOptions
from outrigger._call.contract import BlockingClient, Client
from outrigger._call.dispatcher import Route
from outrigger._call.method import Kind, Method
from outrigger._errors.error import PluginError
from outrigger._values.invalid import InvalidValue

_KINDS: dict[tuple[bool, bool], Kind] = {
    (False, False): "unary",
    (False, True): "serverStream",
    (True, False): "clientStream",
    (True, True): "bidiStream",
}


class ProtoCodec:
    def __init__(self, message_class: type[Message]) -> None:
        self._class = message_class

    def encode(self, value: object) -> bytes:
        # Any message can be serialized, and the receiver would misread one of another type.
        if not isinstance(value, self._class):
            raise InvalidValue.because(f"expected {self._class.DESCRIPTOR.full_name}, got {type(value).__name__}")
        try:
            return value.SerializeToString()
        except EncodeError as error:
            raise InvalidValue.because(str(error)) from None

    def decode(self, data: bytes) -> Message:
        try:
            message = self._class.FromString(data)
        except DecodeError as error:
            raise InvalidValue.because(str(error)) from None
        if not message.IsInitialized():
            raise InvalidValue.because("a required field is missing")
        return message


@cache
def methods_of(service: ServiceDescriptor) -> dict[str, Method[Any]]:
    return {
        method.name: Method(
            f"/{service.full_name}/{method.name}",
            _KINDS[method.client_streaming, method.server_streaming],
            name=method.name[0].lower() + method.name[1:],
            input=ProtoCodec(message_factory.GetMessageClass(method.input_type)),
            output=ProtoCodec(message_factory.GetMessageClass(method.output_type)),
        )
        for method in service.methods
    }


def method_named(service: str, name: str) -> Method[Any]:
    """The service's generated module must have been imported."""
    return methods_of(descriptor_pool.Default().FindServiceByName(service))[name]


def routes_for(service: str, handlers: Mapping[str, Callable[..., object]]) -> list[Route]:
    return [Route(method_named(service, name), handler) for name, handler in handlers.items()]


class ProtoService:
    """A service from a .proto file, for `provides`.

    `service` is such as `counter_pb2.DESCRIPTOR.services_by_name["Counter"]`. `handlers` has a method for each rpc,
    with the rpc's name. With `partial`, it may lack some, and calls of those fail with UNIMPLEMENTED.
    """

    def __init__(self, service: ServiceDescriptor, handlers: object, *, partial: bool = False) -> None:
        if not isinstance(service, ServiceDescriptor):
            example = 'counter_pb2.DESCRIPTOR.services_by_name["Counter"]'
            raise PluginError("INVALID_CONFIG", f"ProtoService() needs a service's descriptor, such as {example}.")
        found = {name: _handler_named(handlers, name) for name in methods_of(service)}
        missing = [name for name, handler in found.items() if handler is None]
        if missing and not partial:
            problem = f"{type(handlers).__name__} lacks these methods of {service.full_name}: {', '.join(missing)}"
            raise PluginError("INVALID_CONFIG", f"{problem}. Add them, or pass partial=True.")
        self._descriptor = service
        self._routes = [Route(methods_of(service)[name], handler) for name, handler in found.items() if handler]


def _handler_named(handlers: object, name: str) -> Callable[..., object] | None:
    handler = getattr(handlers, name, None)
    # The methods of grpcio's generated Servicer class are only placeholders.
    is_placeholder = str(getattr(handler, "__module__", "")).endswith("_pb2_grpc")
    return handler if callable(handler) and not is_placeholder else None


class StubChannel:
    """Takes the place of a grpc.Channel in a generated stub, whose methods then behave like those of any client."""

    def __init__(self, client: Client | BlockingClient) -> None:
        self._client = client

    def _bind(self, path: str, *_codecs: object, **_options: object) -> Callable[..., object]:
        method = method_named(*path.split("/")[1:])
        send = self._client._stream if method.streams_output else self._client._call

        def call(request: object, **options: Unpack[CallOptions]) -> object:
            return send(method, request, options)

        return call

    unary_unary = unary_stream = stream_unary = stream_stream = _bind
