"""gRPC handlers without generated stubs, which a zod contract does not have."""

from collections.abc import Callable, Iterator
from typing import Any

import grpc
from google.protobuf.message import Message

import value

Context = grpc.ServicerContext


def serialize(message: Message) -> bytes:
    return message.SerializeToString()


def unary(request: type[Message], handle: Callable[[Any, Context], Message]) -> "grpc.RpcMethodHandler[Any, Any]":
    return grpc.unary_unary_rpc_method_handler(handle, request.FromString, serialize)


def unary_of_values(handle: Callable[[Any, Context], object]) -> "grpc.RpcMethodHandler[Any, Any]":
    return grpc.unary_unary_rpc_method_handler(handle, value.decode, value.encode)


def stream_of_values(handle: Callable[[Any, Context], Iterator[object]]) -> "grpc.RpcMethodHandler[Any, Any]":
    return grpc.unary_stream_rpc_method_handler(handle, value.decode, value.encode)
