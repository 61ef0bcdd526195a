"""Python values as JSON plus raw blobs. proto/outrigger/v1/value.proto defines the format."""

import json
import math
import re
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from outrigger._values.decode import MAX_BIGINT_DIGITS, TAGS
from outrigger._values.invalid import InvalidValue
from outrigger._values.model import Model, wire_members
from outrigger._values.special import ABSENT, MAX_SAFE_INTEGER, BigInt, Buffer
from outrigger.v1.value_pb2 import Value

_MAX_DEPTH = 500
_SURROGATES = re.compile("[\ud800-\udbff][\udc00-\udfff]|[\ud800-\udfff]")
_ADVICE = "Use dict, list, str, int, float, bool, None, bytes, datetime or a generated model"


class _Unsupported(Exception):
    """The path is added as the stack unwinds, so valid values pay nothing for it."""

    def __init__(self, problem: str, path: tuple[str | int, ...] = ()) -> None:
        self.problem = problem
        self.path = path


def to_value(value: object) -> Value:
    """Raises InvalidValue for any part that would not arrive unchanged. Models must have been validated."""
    if value is ABSENT:
        return Value()
    blobs: list[bytes] = []
    try:
        text = json.dumps(_encode(value, blobs, 0), ensure_ascii=False, separators=(",", ":"), check_circular=False)
    except _Unsupported as error:
        raise InvalidValue.because(error.problem, error.path[:8]) from None
    except RecursionError:
        raise InvalidValue.because("the value is circular, or is nested too deeply") from None
    return Value(json=text if text.isascii() else _SURROGATES.sub(_escape_surrogate, text), blobs=blobs)


def size_of(value: Value) -> int:
    """The size that a host counts against its limits."""
    return len(value.json.encode()) + sum(len(blob) + 128 for blob in value.blobs)


def _encode(value: object, blobs: list[bytes], depth: int) -> object:
    if not isinstance(value, list | tuple | dict | Model):
        return _encode_scalar(value, blobs)
    if depth >= _MAX_DEPTH:
        raise _Unsupported(f"a value that is circular, or nested more than {_MAX_DEPTH} deep, cannot be sent")
    key: Any = 0
    if isinstance(value, Model):
        value = wire_members(value)
    # Loops, because a comprehension would take a second stack frame for each level.
    try:
        if not isinstance(value, dict):
            items = []
            for key, item in enumerate(value):
                items.append(_encode(item, blobs, depth + 1))
            return items
        members = {}
        for key, member in value.items():
            if not isinstance(key, str):
                raise _Unsupported(f"a key must be a str, and this key is of type {type(key).__name__}")
            if member is not ABSENT:
                members[key] = _encode(member, blobs, depth + 1)
        return members if TAGS.isdisjoint(members) else {"$object": members}
    except _Unsupported as error:
        error.path = (key if type(key) is int else str(key), *error.path)
        raise


def _encode_scalar(value: object, blobs: list[bytes]) -> object:
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, int):
        return _encode_bigint(value) if isinstance(value, BigInt) or abs(value) > MAX_SAFE_INTEGER else value
    if isinstance(value, float):
        if value == 0 and math.copysign(1, value) < 0:
            return {"$number": "-0"}
        return value if math.isfinite(value) else {"$number": json.dumps(value)}
    if isinstance(value, bytes | bytearray | memoryview):
        blobs.append(value if type(value) is bytes else bytes(value))
        return {"$bytes": len(blobs) - 1, "buffer": True} if isinstance(value, Buffer) else {"$bytes": len(blobs) - 1}
    if isinstance(value, datetime):
        return {"$date": _encode_date(value)}
    if value is ABSENT:
        return {"$undefined": True}
    raise _Unsupported(f"a value of type {type(value).__name__} cannot be sent. {_ADVICE}")


def _encode_bigint(value: int) -> object:
    # str() refuses an int of over 4,300 digits, and Decimal does not. A digit takes fewer than four bits.
    digits = f"{Decimal(value):f}" if value.bit_length() < 4 * MAX_BIGINT_DIGITS else None
    if digits is None or len(digits.lstrip("-")) > MAX_BIGINT_DIGITS:
        raise _Unsupported(f"an int of more than {MAX_BIGINT_DIGITS} digits cannot be sent")
    return {"$bigint": digits}


def _encode_date(value: datetime) -> str:
    if value.utcoffset() is None:
        raise _Unsupported("a datetime without a time zone cannot be sent. Give it one, as in datetime.now(UTC)")
    try:
        moment = value.astimezone(UTC).replace(tzinfo=None)
    except OverflowError:
        raise _Unsupported("a datetime that is outside the years 1 to 9999 in UTC cannot be sent") from None
    # JavaScript reads only the milliseconds. The other digits are for a reader in Python, such as ctx.state.
    return moment.isoformat(timespec="microseconds" if moment.microsecond % 1000 else "milliseconds") + "Z"


def _escape_surrogate(match: re.Match[str]) -> str:
    if len(match[0]) == 2:
        raise InvalidValue.because("a str with both halves of a surrogate pair cannot be sent: they would be joined")
    return f"\\u{ord(match[0]):04x}"
