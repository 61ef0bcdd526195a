"""A whole value of a generated type: a method's input or result, an event's payload, or an error's details."""

import copy
from typing import Annotated, Any

from google.protobuf.message import DecodeError

from outrigger._values.containers import check_anything
from outrigger._values.decode import from_value
from outrigger._values.encode import to_value
from outrigger._values.invalid import InvalidValue
from outrigger._values.lazy import LazyType
from outrigger._values.mode import Mode, validating
from outrigger._values.model import is_same
from outrigger._values.scalars import Check, refuse_type
from outrigger._values.special import ABSENT
from outrigger.v1.value_pb2 import Value

_REQUIRED = object()


class Message:
    """If the message may be absent, `absent` is the value that stands for that: None, ABSENT or a default."""

    def __init__(self, annotation: object, *, absent: object = _REQUIRED) -> None:
        self._type = LazyType(annotation)
        self._absent = absent

    def to_value(self, value: object) -> Value:
        if self._absent is not _REQUIRED and (value is ABSENT or is_same(value, self._absent)):
            return Value()
        with validating(Mode.SENDING):
            checked = self._type.adapter.validate_python(value)
        return to_value(checked)

    def from_value(self, value: Value) -> Any:
        given = from_value(value)
        if given is ABSENT and self._absent is not _REQUIRED:
            return copy.deepcopy(self._absent)
        with validating(Mode.RECEIVING):
            return self._type.adapter.validate_python(given)

    def encode(self, value: object) -> bytes:
        return self.to_value(value).SerializeToString()

    def decode(self, data: bytes) -> Any:
        try:
            return self.from_value(Value.FromString(data))
        except DecodeError:
            raise InvalidValue.because("it is not an outrigger.v1.Value") from None


VOID = Message(Annotated[None, Check(lambda value: refuse_type("no value", value))], absent=None)
ANYTHING = Message(Annotated[Any, Check(check_anything)])
