"""A `Failure` is an error as it travels. It goes in an HTTP/2 trailer, so each of its parts has a size limit."""

from collections.abc import Callable, Sequence
from typing import Any

from grpc import StatusCode

from outrigger._errors.error import STATUS_OF_CODE, DeclaredError, ErrorCode, GrpcDetail, PluginError
from outrigger._errors.records import from_records, stack_of, to_records
from outrigger._text import clip, message_of, well_formed
from outrigger._values.encode import size_of
from outrigger._values.invalid import InvalidValue
from outrigger._values.message import ANYTHING
from outrigger.v1.failure_pb2 import Failure, StatusDetail

_MAX_TEXT_BYTES = 8 * 1024
_KEPT_END_CHARACTERS = 500
_MAX_DETAILS_BYTES = 16 * 1024
_MAX_REASON_BYTES = 256
_DETAIL_OVERHEAD_BYTES = 12

_CODE_OF_STATUS: dict[StatusCode, ErrorCode] = {
    StatusCode.CANCELLED: "CANCELLED",
    StatusCode.INVALID_ARGUMENT: "INVALID_ARGUMENT",
    StatusCode.DEADLINE_EXCEEDED: "DEADLINE_EXCEEDED",
    StatusCode.NOT_FOUND: "NOT_FOUND",
    StatusCode.PERMISSION_DENIED: "PERMISSION_DENIED",
    StatusCode.UNAUTHENTICATED: "PERMISSION_DENIED",
    StatusCode.UNIMPLEMENTED: "UNIMPLEMENTED",
    StatusCode.UNAVAILABLE: "UNAVAILABLE",
}


def number_of(status: StatusCode) -> int:
    return status.value[0]


STATUSES = {number_of(status): status for status in StatusCode}


class CallFailed(Exception):
    """How a transport reports the other side's failure."""

    def __init__(self, failure: Failure) -> None:
        self.failure = failure


def to_failure(raised: BaseException) -> Failure:
    """Never raises, whatever a handler raised."""
    if isinstance(raised, CallFailed):
        return raised.failure
    # A TaskGroup wraps the error of its task, and that would hide the error's code.
    while isinstance(raised, BaseExceptionGroup) and len(raised.exceptions) == 1:
        raised = raised.exceptions[0]
    message = _clip_middle(message_of(raised))
    failure = Failure(status=number_of(StatusCode.UNKNOWN), code="HANDLER_FAILED", message=message)

    def include(what: str, add: Callable[[], None]) -> None:
        try:
            add()
        except Exception as error:  # noqa: BLE001
            failure.message += f" (its {what} were left out: {clip(message_of(error), 500)})"

    failure.stack = stack_of(raised, _MAX_TEXT_BYTES)
    if isinstance(raised, PluginError):
        include("details", lambda: _add_code_and_details(failure, raised))
        include("grpc_details", lambda: _add_grpc_details(failure, raised.grpc_details))
    include("causes", lambda: failure.errors.extend(to_records(raised)))
    return failure


def _clip_middle(message: str) -> str:
    """Keeps both ends. In an error that was forwarded many times, the root cause is at the end."""
    text = well_formed(message)
    if len(text.encode()) <= _MAX_TEXT_BYTES:
        return text
    end = text[-_KEPT_END_CHARACTERS:]
    return clip(text, _MAX_TEXT_BYTES - len(end.encode())) + end


def _add_code_and_details(failure: Failure, error: PluginError) -> None:
    status = error.grpc_status
    failure.status = status if status and status in STATUSES else number_of(STATUS_OF_CODE[error.code])
    failure.code = error.code
    failure.reason = clip(error.reason or "", _MAX_REASON_BYTES)
    if isinstance(error, DeclaredError) or error.details is not None:
        details = (error.__details__ if isinstance(error, DeclaredError) else ANYTHING).to_value(error.details)
        _check_size(size_of(details))
        failure.details.CopyFrom(details)


def _add_grpc_details(failure: Failure, details: Sequence[GrpcDetail]) -> None:
    converted = [StatusDetail(type_url=type_url, value=value) for type_url, value in details]
    _check_size(sum(each.ByteSize() + _DETAIL_OVERHEAD_BYTES for each in converted))
    failure.grpc_details.extend(converted)


def _check_size(size: int) -> None:
    if size > _MAX_DETAILS_BYTES:
        raise ValueError(f"they take {size} bytes, and the limit is {_MAX_DETAILS_BYTES}")


def from_failure(failure: Failure, prefix: str, declared: Sequence[type[DeclaredError[Any]]] = ()) -> PluginError:
    """The caller's error. `prefix` names the peer and the method."""
    message = f"{prefix}: {failure.message or f'gRPC status {failure.status}'}"
    # The method's own errors come first, because two generated packages may both have an error.
    known = next((each for each in declared if each.reason == failure.reason), None)
    known = known or DeclaredError.__by_reason__.get(failure.reason)
    error: PluginError
    try:
        error = known(known.__details__.from_value(failure.details), message) if known else _plain(failure, message)
    except InvalidValue as invalid:
        problem = f"{message} (the details of {failure.reason} are not valid: {invalid})"
        error = PluginError("INVALID_RESULT", problem, details=invalid.details)
    else:
        error.grpc_status = failure.status
    error.grpc_details = tuple(GrpcDetail(each.type_url, each.value) for each in failure.grpc_details)
    error.__cause__ = from_records(failure.errors, failure.message, failure.stack)
    return error


def _plain(failure: Failure, message: str) -> PluginError:
    error = PluginError(_code_of(failure), message)
    if failure.reason:
        error.reason = failure.reason
    try:
        error.details = ANYTHING.from_value(failure.details) if failure.details.json else None
    except InvalidValue as invalid:
        error.details = f"The details could not be read: {invalid}"
    return error


def _code_of(failure: Failure) -> ErrorCode:
    for code in STATUS_OF_CODE:
        if code == failure.code:
            return code
    status = STATUSES.get(failure.status, StatusCode.UNKNOWN)
    if status is StatusCode.RESOURCE_EXHAUSTED:
        # gRPC has one status for both codes. Its Node, Go and C libraries all say "larger than" in the size error.
        return "TOO_LARGE" if "larger than" in failure.message else "OVERLOADED"
    return _CODE_OF_STATUS.get(status, "HANDLER_FAILED")
