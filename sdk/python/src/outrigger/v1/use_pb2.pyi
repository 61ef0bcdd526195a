# mypy: disable-error-code="type-arg"
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class UseRequest(_message.Message):
    __slots__ = ("target", "body")
    TARGET_FIELD_NUMBER: _ClassVar[int]
    BODY_FIELD_NUMBER: _ClassVar[int]
    target: UseTarget
    body: bytes
    def __init__(self, target: _Optional[_Union[UseTarget, _Mapping]] = ..., body: _Optional[bytes] = ...) -> None: ...

class UseTarget(_message.Message):
    __slots__ = ("plugin", "path", "has_values", "idempotent")
    PLUGIN_FIELD_NUMBER: _ClassVar[int]
    PATH_FIELD_NUMBER: _ClassVar[int]
    HAS_VALUES_FIELD_NUMBER: _ClassVar[int]
    IDEMPOTENT_FIELD_NUMBER: _ClassVar[int]
    plugin: str
    path: str
    has_values: bool
    idempotent: bool
    def __init__(self, plugin: _Optional[str] = ..., path: _Optional[str] = ..., has_values: _Optional[bool] = ..., idempotent: _Optional[bool] = ...) -> None: ...

class UseResponse(_message.Message):
    __slots__ = ("body",)
    BODY_FIELD_NUMBER: _ClassVar[int]
    body: bytes
    def __init__(self, body: _Optional[bytes] = ...) -> None: ...
