# mypy: disable-error-code="type-arg"
from outrigger.v1 import value_pb2 as _value_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class StateGetRequest(_message.Message):
    __slots__ = ("key",)
    KEY_FIELD_NUMBER: _ClassVar[int]
    key: str
    def __init__(self, key: _Optional[str] = ...) -> None: ...

class StateGetResponse(_message.Message):
    __slots__ = ("value",)
    VALUE_FIELD_NUMBER: _ClassVar[int]
    value: _value_pb2.Value
    def __init__(self, value: _Optional[_Union[_value_pb2.Value, _Mapping]] = ...) -> None: ...

class StateSetRequest(_message.Message):
    __slots__ = ("key", "value")
    KEY_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    key: str
    value: _value_pb2.Value
    def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_value_pb2.Value, _Mapping]] = ...) -> None: ...

class StateSetResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class StateSwapRequest(_message.Message):
    __slots__ = ("key", "expected", "value", "reserve_ms", "reservation")
    KEY_FIELD_NUMBER: _ClassVar[int]
    EXPECTED_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    RESERVE_MS_FIELD_NUMBER: _ClassVar[int]
    RESERVATION_FIELD_NUMBER: _ClassVar[int]
    key: str
    expected: _value_pb2.Value
    value: _value_pb2.Value
    reserve_ms: int
    reservation: str
    def __init__(self, key: _Optional[str] = ..., expected: _Optional[_Union[_value_pb2.Value, _Mapping]] = ..., value: _Optional[_Union[_value_pb2.Value, _Mapping]] = ..., reserve_ms: _Optional[int] = ..., reservation: _Optional[str] = ...) -> None: ...

class StateSwapResponse(_message.Message):
    __slots__ = ("swapped", "current", "reservation")
    SWAPPED_FIELD_NUMBER: _ClassVar[int]
    CURRENT_FIELD_NUMBER: _ClassVar[int]
    RESERVATION_FIELD_NUMBER: _ClassVar[int]
    swapped: bool
    current: _value_pb2.Value
    reservation: str
    def __init__(self, swapped: _Optional[bool] = ..., current: _Optional[_Union[_value_pb2.Value, _Mapping]] = ..., reservation: _Optional[str] = ...) -> None: ...

class StateKeysRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class StateKeysResponse(_message.Message):
    __slots__ = ("keys",)
    KEYS_FIELD_NUMBER: _ClassVar[int]
    keys: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, keys: _Optional[_Iterable[str]] = ...) -> None: ...
