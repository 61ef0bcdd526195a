# mypy: disable-error-code="type-arg"
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class InspectRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class InspectResponse(_message.Message):
    __slots__ = ("methods",)
    METHODS_FIELD_NUMBER: _ClassVar[int]
    methods: _containers.RepeatedCompositeFieldContainer[InspectedMethod]
    def __init__(self, methods: _Optional[_Iterable[_Union[InspectedMethod, _Mapping]]] = ...) -> None: ...

class InspectedMethod(_message.Message):
    __slots__ = ("contract", "name", "kind", "idempotent", "input_schema", "output_schema", "errors")
    CONTRACT_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    IDEMPOTENT_FIELD_NUMBER: _ClassVar[int]
    INPUT_SCHEMA_FIELD_NUMBER: _ClassVar[int]
    OUTPUT_SCHEMA_FIELD_NUMBER: _ClassVar[int]
    ERRORS_FIELD_NUMBER: _ClassVar[int]
    contract: str
    name: str
    kind: str
    idempotent: bool
    input_schema: str
    output_schema: str
    errors: _containers.RepeatedCompositeFieldContainer[InspectedError]
    def __init__(self, contract: _Optional[str] = ..., name: _Optional[str] = ..., kind: _Optional[str] = ..., idempotent: _Optional[bool] = ..., input_schema: _Optional[str] = ..., output_schema: _Optional[str] = ..., errors: _Optional[_Iterable[_Union[InspectedError, _Mapping]]] = ...) -> None: ...

class InspectedError(_message.Message):
    __slots__ = ("name", "details_schema")
    NAME_FIELD_NUMBER: _ClassVar[int]
    DETAILS_SCHEMA_FIELD_NUMBER: _ClassVar[int]
    name: str
    details_schema: str
    def __init__(self, name: _Optional[str] = ..., details_schema: _Optional[str] = ...) -> None: ...
