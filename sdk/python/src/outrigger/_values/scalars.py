"""The checks of the scalar types. pydantic's own would take a bigint for a number, True for 1, and refuse half an emoji."""

import base64
import math
from collections.abc import Callable
from datetime import datetime
from typing import Any, NoReturn, get_args

from pydantic import GetCoreSchemaHandler, ValidationError
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, core_schema

from outrigger._text import clip
from outrigger._values.json_schema import described_by
from outrigger._values.lazy import LazyType
from outrigger._values.mode import Mode, allows_conversion, checked_by, mode, refuse
from outrigger._values.special import ABSENT, MAX_SAFE_INTEGER, BigInt, Buffer

_DATETIME = LazyType(datetime)


class Check:
    """Metadata for `Annotated`. `check` replaces pydantic's validation of the type."""

    def __init__(self, check: Callable[[Any], object], **json_schema: object) -> None:
        self._check = check
        self._json_schema = json_schema

    def __get_pydantic_core_schema__(self, _source: object, _handler: GetCoreSchemaHandler) -> CoreSchema:
        def json_schema(_handler: object) -> JsonSchemaValue:
            return dict(self._json_schema)

        # Only a text with a format means something else in JSON. The other checks are faster without the mode.
        if "format" in self._json_schema:
            return checked_by(self._check, json_schema)
        return core_schema.no_info_plain_validator_function(self._check, metadata=described_by(json_schema))


class Exact:
    """Metadata for a `Literal` of numbers or booleans, in which True is not 1."""

    def __get_pydantic_core_schema__(self, source: object, _handler: GetCoreSchemaHandler) -> CoreSchema:
        allowed = get_args(source)

        def check(value: object) -> object:
            if isinstance(value, int | float) and not isinstance(value, BigInt):
                for each in allowed:
                    if value == each and isinstance(value, bool) == isinstance(each, bool):
                        return each
            refuse(f"expected {clip(' or '.join(map(repr, allowed)), 300)}")

        metadata = described_by(lambda _handler: {"enum": list(allowed)})
        return core_schema.no_info_plain_validator_function(check, metadata=metadata)


def refuse_type(expected: str, value: object) -> NoReturn:
    found = repr(value) if value is None or value is ABSENT else type(value).__name__
    refuse(f"expected {expected}, got {found}")


def check_str(value: object) -> str:
    return value if isinstance(value, str) else refuse_type("a str", value)


def check_bool(value: object) -> bool:
    return value if isinstance(value, bool) else refuse_type("a bool", value)


def check_int(value: object) -> int:
    # JavaScript has one type for 1 and 1.0.
    is_whole_float = isinstance(value, float) and mode.get() in (Mode.RECEIVING, Mode.PARSING) and value.is_integer()
    if not isinstance(value, int | float) or not (_is_plain_int(value) or is_whole_float):
        refuse_type("an int", value)
    if abs(value) > MAX_SAFE_INTEGER:
        refuse("must be at most 2**53 - 1 in size, which is the limit of a JavaScript integer")
    return int(value)


def check_float(value: object) -> float:
    if not isinstance(value, int | float) or not (isinstance(value, float) or _is_plain_int(value)):
        refuse_type("a float", value)
    if isinstance(value, int) and (value.bit_length() > 1023 or float(value) != value):
        refuse("is an int that a float cannot hold exactly")
    return float(value) if math.isfinite(value) else refuse("must be finite")


def _is_plain_int(value: object) -> bool:
    if isinstance(value, BigInt):
        return allows_conversion()
    return isinstance(value, int) and not isinstance(value, bool)


def check_bigint(value: object) -> int:
    if isinstance(value, BigInt):
        return value
    if isinstance(value, int) and not isinstance(value, bool) and allows_conversion():
        return BigInt(value)
    refuse_type("a bigint", value)


def _reads_text() -> bool:
    return mode.get() is Mode.PARSING and allows_conversion()


def check_date(value: object) -> datetime:
    if isinstance(value, str) and _reads_text():
        try:
            value = _DATETIME.adapter.validate_strings(value, strict=True)
        except ValidationError:
            refuse("expected a date and a time in ISO 8601")
    if not isinstance(value, datetime):
        refuse_type("a datetime", value)
    if value.utcoffset() is None:
        refuse("the datetime has no time zone. Give it one, as in datetime.now(UTC)")
    return value


def check_bytes(value: object) -> bytes:
    if isinstance(value, str) and _reads_text():
        try:
            return base64.b64decode(value + "=" * (-len(value) % 4), altchars="-_", validate=True)
        except ValueError:
            refuse("expected bytes in base64")
    if isinstance(value, bytes):
        return value
    return bytes(value) if isinstance(value, bytearray | memoryview) else refuse_type("bytes", value)


def check_buffer(value: object) -> bytes:
    if isinstance(value, Buffer):
        return value
    return Buffer(check_bytes(value)) if allows_conversion() else refuse_type("a Buffer", value)
