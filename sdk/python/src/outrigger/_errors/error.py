"""The errors that an author raises and catches."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

from grpc import StatusCode

from outrigger._values.message import Message

ErrorCode = Literal[
    "SPAWN_FAILED",
    "HANDSHAKE_FAILED",
    "VERSION_MISMATCH",
    "START_TIMEOUT",
    "CRASHED",
    "CLOSED",
    "DISABLED",
    "UNAVAILABLE",
    "OVERLOADED",
    "NOT_FOUND",
    "DUPLICATE_NAME",
    "UNIMPLEMENTED",
    "INVALID_ARGUMENT",
    "INVALID_RESULT",
    "HANDLER_FAILED",
    "CANCELLED",
    "DEADLINE_EXCEEDED",
    "TOO_LARGE",
    "INVALID_MANIFEST",
    "INVALID_CONFIG",
    "CHECKSUM_MISMATCH",
    "PERMISSION_DENIED",
    "DAMAGED_FILE",
]

STATUS_OF_CODE: dict[ErrorCode, StatusCode] = {
    "SPAWN_FAILED": StatusCode.FAILED_PRECONDITION,
    "HANDSHAKE_FAILED": StatusCode.FAILED_PRECONDITION,
    "VERSION_MISMATCH": StatusCode.FAILED_PRECONDITION,
    "START_TIMEOUT": StatusCode.UNAVAILABLE,
    "CRASHED": StatusCode.UNAVAILABLE,
    "CLOSED": StatusCode.UNAVAILABLE,
    "DISABLED": StatusCode.UNAVAILABLE,
    "UNAVAILABLE": StatusCode.UNAVAILABLE,
    "OVERLOADED": StatusCode.RESOURCE_EXHAUSTED,
    "NOT_FOUND": StatusCode.NOT_FOUND,
    "DUPLICATE_NAME": StatusCode.ALREADY_EXISTS,
    "UNIMPLEMENTED": StatusCode.UNIMPLEMENTED,
    "INVALID_ARGUMENT": StatusCode.INVALID_ARGUMENT,
    "INVALID_RESULT": StatusCode.INTERNAL,
    "HANDLER_FAILED": StatusCode.UNKNOWN,
    "CANCELLED": StatusCode.CANCELLED,
    "DEADLINE_EXCEEDED": StatusCode.DEADLINE_EXCEEDED,
    "TOO_LARGE": StatusCode.RESOURCE_EXHAUSTED,
    "INVALID_MANIFEST": StatusCode.INVALID_ARGUMENT,
    "INVALID_CONFIG": StatusCode.INVALID_ARGUMENT,
    "CHECKSUM_MISMATCH": StatusCode.FAILED_PRECONDITION,
    "PERMISSION_DENIED": StatusCode.PERMISSION_DENIED,
    "DAMAGED_FILE": StatusCode.FAILED_PRECONDITION,
}

_Details = TypeVar("_Details")


class GrpcDetail(NamedTuple):
    """One detail of a `google.rpc.Status`: an encoded protobuf message, and its type."""

    type_url: str
    value: bytes


class PluginError(Exception):
    """The class of every Outrigger error. Check `code` to decide what to do. Raise one in a handler to set the code.

    In an error from the other side, `__cause__` is a `RemoteError`.
    """

    reason: str | None = None
    """The name of a declared error, such as "shop.OutOfStock"."""

    def __init__(
        self,
        code: ErrorCode,
        message: str,
        *,
        details: Any = None,
        grpc_status: int | None = None,
        grpc_details: Sequence[GrpcDetail] = (),
    ) -> None:
        if code not in STATUS_OF_CODE:
            raise ValueError(f"{code!r} is not an error code. The codes are {', '.join(STATUS_OF_CODE)}.")
        super().__init__(message)
        self.code: ErrorCode = code
        self.message = message
        self.details = details
        self.grpc_status = grpc_status
        self.grpc_details = grpc_details

    def __reduce__(self) -> tuple[Any, ...]:
        # copy and pickle would call the constructor with only the message.
        return Exception.__new__, (type(self), *self.args), vars(self)


class DeclaredError(PluginError, Generic[_Details]):
    """The base class of the errors that `outrigger generate` writes."""

    __details__: ClassVar[Message]
    __by_reason__: ClassVar[dict[str, type["DeclaredError[Any]"]]] = {}

    details: _Details

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if reason := vars(cls).get("reason"):
            DeclaredError.__by_reason__[reason] = cls

    def __init__(self, details: _Details, message: str | None = None) -> None:
        super().__init__("HANDLER_FAILED", message or self.reason or "", details=details)


class RemoteError(Exception):
    """What the other side threw. Its own cause, if it had one, is in `__cause__`."""

    def __init__(
        self,
        message: str,
        name: str = "Error",
        stack: str = "",
        fields: Mapping[str, Any] | None = None,
        fields_left_out: Sequence[str] = (),
    ) -> None:
        super().__init__(message)
        self.message = message
        self.name = name
        """The error's class, such as "TypeError"."""
        self.stack = stack
        self.fields = dict(fields or {})
        """The error's other properties, such as its own `code`."""
        self.fields_left_out = list(fields_left_out)
