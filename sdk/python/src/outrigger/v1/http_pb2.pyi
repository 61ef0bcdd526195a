# mypy: disable-error-code="type-arg"
from outrigger.v1 import pipeline_pb2 as _pipeline_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class HttpRequestRequest(_message.Message):
    __slots__ = ("url", "method", "headers", "body")
    URL_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    HEADERS_FIELD_NUMBER: _ClassVar[int]
    BODY_FIELD_NUMBER: _ClassVar[int]
    url: str
    method: str
    headers: _containers.RepeatedCompositeFieldContainer[_pipeline_pb2.Header]
    body: bytes
    def __init__(self, url: _Optional[str] = ..., method: _Optional[str] = ..., headers: _Optional[_Iterable[_Union[_pipeline_pb2.Header, _Mapping]]] = ..., body: _Optional[bytes] = ...) -> None: ...

class HttpRequestResponse(_message.Message):
    __slots__ = ("status", "headers", "body", "url")
    STATUS_FIELD_NUMBER: _ClassVar[int]
    HEADERS_FIELD_NUMBER: _ClassVar[int]
    BODY_FIELD_NUMBER: _ClassVar[int]
    URL_FIELD_NUMBER: _ClassVar[int]
    status: int
    headers: _containers.RepeatedCompositeFieldContainer[_pipeline_pb2.Header]
    body: bytes
    url: str
    def __init__(self, status: _Optional[int] = ..., headers: _Optional[_Iterable[_Union[_pipeline_pb2.Header, _Mapping]]] = ..., body: _Optional[bytes] = ..., url: _Optional[str] = ...) -> None: ...
