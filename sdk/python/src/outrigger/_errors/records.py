"""An exception's name, fields and causes as the records of a `Failure`, and back."""

import errno
import traceback
from collections.abc import Sequence

from outrigger._errors.error import PluginError, RemoteError
from outrigger._text import clip, message_of
from outrigger._values.decode import from_value
from outrigger._values.encode import size_of
from outrigger._values.invalid import InvalidValue
from outrigger._values.message import ANYTHING
from outrigger.v1.failure_pb2 import ErrorRecord

_MAX_RECORDS = 9
_MAX_TOTAL_BYTES = 8 * 1024
# The size that each record is sure to get, however large the records before it are.
_MIN_RECORD_BYTES = 768
_MAX_NAME_BYTES = 64
_MAX_MESSAGE_BYTES = 1024
_MAX_LISTED_NAMES = 16
# A Failure has these for the PluginError that was raised.
_FAILURE_KEYS = {"code", "reason", "details", "grpc_status", "grpc_details"}
# A record has these in places of their own. JavaScript would also mistake a field for the error's own property.
_STANDARD_KEYS = {"name", "message", "stack", "cause"}


def to_records(raised: BaseException) -> list[ErrorRecord]:
    chain = [raised]
    cause = _cause_of(raised)
    while cause is not None and len(chain) < _MAX_RECORDS and not any(cause is each for each in chain):
        chain.append(cause)
        cause = _cause_of(cause)
    records = []
    bytes_left = _MAX_TOTAL_BYTES
    for index, error in enumerate(chain):
        later = len(chain) - 1 - index
        record = _to_record(error, bytes_left - later * _MIN_RECORD_BYTES, is_raised=index == 0)
        if later == 0 and cause is not None:
            record.fields_left_out.append("cause")
        records.append(record)
        bytes_left -= record.ByteSize()
    return records if bytes_left < _MAX_TOTAL_BYTES or len(records) > 1 else []


def stack_of(error: BaseException, max_bytes: int) -> str:
    """A traceback ends with what matters most, so a long one loses its start."""
    if isinstance(error, RemoteError):
        return clip(error.stack, max_bytes)
    summary = clip(f"{type(error).__name__}: {message_of(error)}", max_bytes // 4)
    frames = "".join(traceback.format_tb(error.__traceback__))
    text = f"Traceback (most recent call last):\n{frames}{summary}" if frames else summary
    return clip(text[::-1], max_bytes)[::-1]


def _cause_of(error: BaseException) -> BaseException | None:
    if isinstance(error, BaseExceptionGroup) and error.__cause__ is None:
        first: BaseException = error.exceptions[0]
        return first
    return error.__cause__ if error.__suppress_context__ else error.__context__


def _to_record(error: BaseException, max_bytes: int, *, is_raised: bool) -> ErrorRecord:
    has_own_places = is_raised and isinstance(error, PluginError)
    name = error.name if isinstance(error, RemoteError) else type(error).__name__
    record = ErrorRecord(name="" if is_raised and type(error) is PluginError else clip(name, _MAX_NAME_BYTES))
    if not is_raised:
        record.message = clip(message_of(error), min(_MAX_MESSAGE_BYTES, max_bytes // 3))
    fields = {key: value for key, value in _fields_of(error).items() if not (has_own_places and key in _FAILURE_KEYS)}
    # A quarter is kept free for the names of the fields that are left out.
    kept_free = min(max_bytes // 4, _MAX_MESSAGE_BYTES)
    kept = _fitting(fields, max_bytes - kept_free - record.ByteSize() - 32)
    if kept:
        record.fields.CopyFrom(ANYTHING.to_value(kept))
    earlier = error.fields_left_out if isinstance(error, RemoteError) else []
    record.fields_left_out.extend(_listed([*earlier, *(key for key in fields if key not in kept)], kept_free - 16))
    stack_bytes = min(_MAX_MESSAGE_BYTES, max_bytes - record.ByteSize() - 16)
    if not is_raised and stack_bytes > 16:
        record.stack = stack_of(error, stack_bytes)
    return record


def _fields_of(error: BaseException) -> dict[str, object]:
    if isinstance(error, RemoteError):
        return error.fields
    fields = {key: value for key, value in vars(error).items() if not key.startswith("_")}
    if isinstance(error, PluginError):
        return {key: value for key, value in fields.items() if key != "message" and value is not None and value != ()}
    if isinstance(error, OSError) and error.errno is not None and error.errno in errno.errorcode:
        # Node's errors have the same code, such as "ENOENT".
        path = {} if error.filename is None else {"filename": str(error.filename)}
        fields = {"code": errno.errorcode[error.errno], "errno": error.errno, **path, **fields}
    if isinstance(message := fields.get("message"), str) and message in message_of(error):
        del fields["message"]
    return {key: value for key, value in fields.items() if not callable(value)}


def _fitting(fields: dict[str, object], bytes_left: int) -> dict[str, object]:
    kept = {}
    # `code` comes first, because programs read it.
    for key in sorted(fields, key=lambda each: each != "code"):
        try:
            size = size_of(ANYTHING.to_value({key: fields[key]}))
        except InvalidValue:
            continue
        if size <= bytes_left and key not in _STANDARD_KEYS:
            kept[key] = fields[key]
            bytes_left -= size
    return kept


def _listed(keys: list[str], bytes_left: int) -> list[str]:
    """As many of `keys` as fit, and then an ellipsis."""
    names: list[str] = []
    for key in keys:
        name = clip(key, _MAX_NAME_BYTES)
        bytes_left -= len(name.encode()) + 2
        if bytes_left < 0 or len(names) == _MAX_LISTED_NAMES:
            return [*names, "…"]
        names.append(name)
    return names


def from_records(records: Sequence[ErrorRecord], message: str, stack: str) -> RemoteError:
    first, *causes = records[:_MAX_RECORDS] or [ErrorRecord()]
    outermost = outer = _to_error(first, message, stack)
    for record in causes:
        inner = _to_error(record, record.message, record.stack)
        outer.__cause__, outer = inner, inner
    return outermost


def _to_error(record: ErrorRecord, message: str, stack: str) -> RemoteError:
    try:
        fields = from_value(record.fields) if record.fields.json else {}
    except InvalidValue:
        fields = None
    if not isinstance(fields, dict):
        return RemoteError(message, record.name or "Error", stack, {}, [*record.fields_left_out, "…"])
    return RemoteError(message, record.name or "Error", stack, fields, record.fields_left_out)
