# mypy: disable-error-code="type-arg"
from outrigger.v1 import value_pb2 as _value_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Failure(_message.Message):
    __slots__ = ("status", "message", "code", "stack", "details", "grpc_details", "reason", "errors")
    STATUS_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    CODE_FIELD_NUMBER: _ClassVar[int]
    STACK_FIELD_NUMBER: _ClassVar[int]
    DETAILS_FIELD_NUMBER: _ClassVar[int]
    GRPC_DETAILS_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    ERRORS_FIELD_NUMBER: _ClassVar[int]
    status: int
    message: str
    code: str
    stack: str
    details: _value_pb2.Value
    grpc_details: _containers.RepeatedCompositeFieldContainer[StatusDetail]
    reason: str
    errors: _containers.RepeatedCompositeFieldContainer[ErrorRecord]
    def __init__(self, status: _Optional[int] = ..., message: _Optional[str] = ..., code: _Optional[str] = ..., stack: _Optional[str] = ..., details: _Optional[_Union[_value_pb2.Value, _Mapping]] = ..., grpc_details: _Optional[_Iterable[_Union[StatusDetail, _Mapping]]] = ..., reason: _Optional[str] = ..., errors: _Optional[_Iterable[_Union[ErrorRecord, _Mapping]]] = ...) -> None: ...

class ErrorRecord(_message.Message):
    __slots__ = ("name", "message", "stack", "fields", "fields_left_out")
    NAME_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    STACK_FIELD_NUMBER: _ClassVar[int]
    FIELDS_FIELD_NUMBER: _ClassVar[int]
    FIELDS_LEFT_OUT_FIELD_NUMBER: _ClassVar[int]
    name: str
    message: str
    stack: str
    fields: _value_pb2.Value
    fields_left_out: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., message: _Optional[str] = ..., stack: _Optional[str] = ..., fields: _Optional[_Union[_value_pb2.Value, _Mapping]] = ..., fields_left_out: _Optional[_Iterable[str]] = ...) -> None: ...

class RpcStatus(_message.Message):
    __slots__ = ("code", "message", "details")
    CODE_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    DETAILS_FIELD_NUMBER: _ClassVar[int]
    code: int
    message: str
    details: _containers.RepeatedCompositeFieldContainer[StatusDetail]
    def __init__(self, code: _Optional[int] = ..., message: _Optional[str] = ..., details: _Optional[_Iterable[_Union[StatusDetail, _Mapping]]] = ...) -> None: ...

class StatusDetail(_message.Message):
    __slots__ = ("type_url", "value")
    TYPE_URL_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    type_url: str
    value: bytes
    def __init__(self, type_url: _Optional[str] = ..., value: _Optional[bytes] = ...) -> None: ...
