"""The method `execute`, which every plugin may have without a contract."""

from dataclasses import replace

from google.protobuf.message import Message

from outrigger._call.method import Method
from outrigger._call.proto import ProtoCodec, method_named
from outrigger._text import well_formed
from outrigger._values.invalid import InvalidValue
from outrigger.v1.plugin_pb2 import ExecuteRequest, ExecuteResponse

PLUGIN = "outrigger.v1.Plugin"


class _Text:
    """The only field of one of Execute's messages, so that `execute` takes and returns a plain str."""

    def __init__(self, message_class: type[Message], field: str) -> None:
        self._class, self._field = message_class, field
        self._codec = ProtoCodec(message_class)

    def encode(self, text: object) -> bytes:
        if not isinstance(text, str):
            raise InvalidValue.because(f"expected a str, got {type(text).__name__}")
        if well_formed(text) != text:
            raise InvalidValue.because("the str has half of a surrogate pair")
        return self._codec.encode(self._class(**{self._field: text}))

    def decode(self, data: bytes) -> object:
        return getattr(self._codec.decode(data), self._field)


EXECUTE: Method[str] = replace(
    method_named(PLUGIN, "Execute"), input=_Text(ExecuteRequest, "input"), output=_Text(ExecuteResponse, "output")
)
