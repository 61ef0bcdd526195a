# mypy: disable-error-code="type-arg"
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable
from typing import ClassVar as _ClassVar, Optional as _Optional

DESCRIPTOR: _descriptor.FileDescriptor

class CommandsRunRequest(_message.Message):
    __slots__ = ("command", "args", "stdin")
    COMMAND_FIELD_NUMBER: _ClassVar[int]
    ARGS_FIELD_NUMBER: _ClassVar[int]
    STDIN_FIELD_NUMBER: _ClassVar[int]
    command: str
    args: _containers.RepeatedScalarFieldContainer[str]
    stdin: bytes
    def __init__(self, command: _Optional[str] = ..., args: _Optional[_Iterable[str]] = ..., stdin: _Optional[bytes] = ...) -> None: ...

class CommandsRunResponse(_message.Message):
    __slots__ = ("exit_code", "signal", "stdout", "stderr")
    EXIT_CODE_FIELD_NUMBER: _ClassVar[int]
    SIGNAL_FIELD_NUMBER: _ClassVar[int]
    STDOUT_FIELD_NUMBER: _ClassVar[int]
    STDERR_FIELD_NUMBER: _ClassVar[int]
    exit_code: int
    signal: str
    stdout: bytes
    stderr: bytes
    def __init__(self, exit_code: _Optional[int] = ..., signal: _Optional[str] = ..., stdout: _Optional[bytes] = ..., stderr: _Optional[bytes] = ...) -> None: ...
