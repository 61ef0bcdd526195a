"""A failure as a gRPC status and trailers, and back."""

from urllib.parse import quote

from google.protobuf.message import DecodeError
from grpc import StatusCode

from outrigger._call.metadata import Entries, size_of_entries
from outrigger._errors.failure import number_of
from outrigger._text import clip
from outrigger.v1.failure_pb2 import Failure, RpcStatus

FAIL_IN_TRAILER_HEADER = "outrigger-fail-in-trailer"
MAX_METADATA_BYTES = 64 * 1024

_FAILURE_TRAILER = "outrigger-failure-bin"
_STATUS_DETAILS_TRAILER = "grpc-status-details-bin"
# Room for the trailers that gRPC adds.
_OTHER_TRAILER_BYTES = 1024
_SHORT_TEXT_BYTES = 1024
# gRPC escapes only the percent sign, and what is not printable ASCII.
_UNESCAPED = "".join(map(chr, range(32, 127))).replace("%", "")


def to_status(failure: Failure, trailers: Entries) -> tuple[str, Entries]:
    """The status text and all trailers. If they are too large, the parts that programs read are kept longest."""
    sent = Failure()
    sent.CopyFrom(failure)
    if not _fits(*_status_of(sent, trailers)):
        sent.message, sent.stack = clip(sent.message, _SHORT_TEXT_BYTES), ""
    if sent.errors and not _fits(*_status_of(sent, trailers)):
        sent.message += " (its fields and causes were left out: the error is too large)"
        sent.ClearField("errors")
    return _status_of(sent, trailers)


def _fits(text: str, trailers: Entries) -> bool:
    return size_of_entries(trailers) + len(quote(text, _UNESCAPED)) + _OTHER_TRAILER_BYTES <= MAX_METADATA_BYTES


def _status_of(failure: Failure, trailers: Entries) -> tuple[str, Entries]:
    own = Failure()
    own.CopyFrom(failure)
    own.ClearField("grpc_details")
    # HTTP/2 allows no space at either end of a status text. Otherwise the text is not repeated in our trailer.
    text = failure.message.strip(" ")
    if text == failure.message:
        own.ClearField("message")
    entries = [*trailers, (_FAILURE_TRAILER, own.SerializeToString())]
    if failure.grpc_details:
        status = RpcStatus(code=failure.status, message=text, details=failure.grpc_details)
        entries.append((_STATUS_DETAILS_TRAILER, status.SerializeToString()))
    return text, entries


def from_status(code: StatusCode, text: str, trailers: Entries) -> Failure | None:
    """None for a success."""
    own = _first(trailers, _FAILURE_TRAILER)
    if own is None and code is StatusCode.OK:
        return None
    try:
        failure = Failure.FromString(own or b"")
    except DecodeError:
        failure = Failure(message="" if code is not StatusCode.OK else f"the {_FAILURE_TRAILER} trailer is malformed")
    failure.status = failure.status or number_of(code) or number_of(StatusCode.UNKNOWN)
    failure.message = failure.message or text
    try:
        status = RpcStatus.FromString(_first(trailers, _STATUS_DETAILS_TRAILER) or b"")
    except DecodeError:
        # Malformed details must not hide the status itself.
        return failure
    if status.code in (failure.status, 0):
        failure.grpc_details.extend(status.details)
    return failure


def _first(trailers: Entries, wanted: str) -> bytes | None:
    return next((value for key, value in trailers if key == wanted and isinstance(value, bytes)), None)
