# mypy: disable-error-code="type-arg"
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class DescribeRequest(_message.Message):
    __slots__ = ("offers_services", "carries_events", "long_timeouts", "carries_uses")
    OFFERS_SERVICES_FIELD_NUMBER: _ClassVar[int]
    CARRIES_EVENTS_FIELD_NUMBER: _ClassVar[int]
    LONG_TIMEOUTS_FIELD_NUMBER: _ClassVar[int]
    CARRIES_USES_FIELD_NUMBER: _ClassVar[int]
    offers_services: bool
    carries_events: bool
    long_timeouts: bool
    carries_uses: bool
    def __init__(self, offers_services: _Optional[bool] = ..., carries_events: _Optional[bool] = ..., long_timeouts: _Optional[bool] = ..., carries_uses: _Optional[bool] = ...) -> None: ...

class DescribeResponse(_message.Message):
    __slots__ = ("name", "version", "contracts", "pipeline", "description", "settings_schema", "needs", "publishes", "subscribes", "long_timeouts", "input_checks")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    CONTRACTS_FIELD_NUMBER: _ClassVar[int]
    PIPELINE_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_SCHEMA_FIELD_NUMBER: _ClassVar[int]
    NEEDS_FIELD_NUMBER: _ClassVar[int]
    PUBLISHES_FIELD_NUMBER: _ClassVar[int]
    SUBSCRIBES_FIELD_NUMBER: _ClassVar[int]
    LONG_TIMEOUTS_FIELD_NUMBER: _ClassVar[int]
    INPUT_CHECKS_FIELD_NUMBER: _ClassVar[int]
    name: str
    version: str
    contracts: _containers.RepeatedScalarFieldContainer[str]
    pipeline: bool
    description: str
    settings_schema: str
    needs: _containers.RepeatedCompositeFieldContainer[Need]
    publishes: _containers.RepeatedScalarFieldContainer[str]
    subscribes: _containers.RepeatedScalarFieldContainer[str]
    long_timeouts: bool
    input_checks: _containers.RepeatedCompositeFieldContainer[InputCheck]
    def __init__(self, name: _Optional[str] = ..., version: _Optional[str] = ..., contracts: _Optional[_Iterable[str]] = ..., pipeline: _Optional[bool] = ..., description: _Optional[str] = ..., settings_schema: _Optional[str] = ..., needs: _Optional[_Iterable[_Union[Need, _Mapping]]] = ..., publishes: _Optional[_Iterable[str]] = ..., subscribes: _Optional[_Iterable[str]] = ..., long_timeouts: _Optional[bool] = ..., input_checks: _Optional[_Iterable[_Union[InputCheck, _Mapping]]] = ...) -> None: ...

class InputCheck(_message.Message):
    __slots__ = ("path", "fingerprint")
    PATH_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    path: str
    fingerprint: str
    def __init__(self, path: _Optional[str] = ..., fingerprint: _Optional[str] = ...) -> None: ...

class Need(_message.Message):
    __slots__ = ("name", "range")
    NAME_FIELD_NUMBER: _ClassVar[int]
    RANGE_FIELD_NUMBER: _ClassVar[int]
    name: str
    range: str
    def __init__(self, name: _Optional[str] = ..., range: _Optional[str] = ...) -> None: ...

class ExecuteRequest(_message.Message):
    __slots__ = ("input",)
    INPUT_FIELD_NUMBER: _ClassVar[int]
    input: str
    def __init__(self, input: _Optional[str] = ...) -> None: ...

class ExecuteResponse(_message.Message):
    __slots__ = ("output",)
    OUTPUT_FIELD_NUMBER: _ClassVar[int]
    output: str
    def __init__(self, output: _Optional[str] = ...) -> None: ...
