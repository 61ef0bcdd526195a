"""One method of a service, and how its messages become bytes."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Generic, Literal, Protocol, TypeVar

from outrigger._errors.error import DeclaredError, PluginError
from outrigger._values.invalid import InvalidValue

Kind = Literal["unary", "serverStream", "clientStream", "bidiStream"]

_Output = TypeVar("_Output")


class Codec(Protocol):
    """Both methods validate, and raise InvalidValue."""

    def encode(self, value: Any, /) -> bytes: ...

    def decode(self, data: bytes, /) -> Any: ...


@dataclass(frozen=True, eq=False)
class Method(Generic[_Output]):
    path: str
    """Such as "/shop.Pricing/GetAll"."""
    kind: Kind
    _: KW_ONLY
    name: str
    """The name in the contract, such as "getAll"."""
    input: Codec
    output: Codec
    errors: Sequence[type[DeclaredError[Any]]] = ()
    idempotent: bool = False

    @property
    def service(self) -> str:
        return self.path.split("/")[1]

    @property
    def streams_input(self) -> bool:
        return self.kind in ("clientStream", "bidiStream")

    @property
    def streams_output(self) -> bool:
        return self.kind in ("serverStream", "bidiStream")


@dataclass(frozen=True)
class Direction:
    """The inputs or the results of a call: their codec, their size limit, and how to word their errors."""

    codec: Codec
    noun: Literal["input", "result"]
    max_bytes: float = math.inf
    prefix: str = ""

    def encode(self, value: object) -> bytes:
        try:
            return self._within_limit(self.codec.encode(value))
        except InvalidValue as error:
            raise self._invalid(error) from None

    def decode(self, data: bytes) -> Any:
        try:
            return self.codec.decode(self._within_limit(data))
        except InvalidValue as error:
            raise self._invalid(error) from None

    def _within_limit(self, data: bytes) -> bytes:
        if len(data) <= self.max_bytes:
            return data
        problem = f"the {self.noun} takes {len(data)} bytes, and the limit is {self.max_bytes}"
        raise PluginError("TOO_LARGE", f"{self.prefix}{problem}. Raise maxMessageBytes, or send the data as a stream")

    def _invalid(self, error: InvalidValue) -> PluginError:
        message = f"{self.prefix}the {self.noun} is not valid: {error}"
        return PluginError(
            "INVALID_ARGUMENT" if self.noun == "input" else "INVALID_RESULT", message, details=error.details
        )
