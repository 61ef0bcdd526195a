"""JSON plus raw blobs as Python values. proto/outrigger/v1/value.proto defines the format."""

import json
import re
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, NoReturn

from outrigger._text import quote
from outrigger._values.invalid import InvalidValue
from outrigger._values.special import ABSENT, MAX_SAFE_INTEGER, BigInt, Buffer
from outrigger.v1.value_pb2 import Value

TAGS = frozenset({"$bytes", "$date", "$bigint", "$number", "$undefined", "$object"})
MAX_BIGINT_DIGITS = 100_000

_BIGINT = re.compile(rf"-?[0-9]{{1,{MAX_BIGINT_DIGITS}}}")
_SPECIAL_NUMBERS = ("NaN", "Infinity", "-Infinity", "-0")
_YEAR_OUT_OF_RANGE = re.compile(r"[+-][0-9]{6}-|0000-")


class _Unreadable(Exception):
    def __init__(self, problem: str) -> None:
        self.problem = problem
        self.path: tuple[str | int, ...] = ()


def from_value(value: Value) -> Any:
    """Raises InvalidValue for a malformed value, and for one that Python cannot hold."""
    text = value.json
    if not text:
        return ABSENT
    try:
        parsed = _DECODER.decode(text)
        return _decode(parsed, dict(enumerate(value.blobs))) if "$" in text or "\\u0024" in text else parsed
    except _Unreadable as error:
        raise InvalidValue.because(error.problem, error.path) from None
    except json.JSONDecodeError as error:
        raise InvalidValue.because(f"its JSON is malformed: {error}") from None
    except RecursionError:
        raise InvalidValue.because("the value is nested too deeply") from None


def _parse_int(digits: str) -> int | float:
    """JavaScript writes a large float without a point. As an int, that float would go back as a bigint."""
    if len(digits) > 17 or digits == "-0":
        return float(digits)
    number = int(digits)
    return number if abs(number) <= MAX_SAFE_INTEGER else float(digits)


def _refuse_constant(name: str) -> NoReturn:
    raise _Unreadable(f"its JSON is malformed: {name} needs a $number tag")


_DECODER = json.JSONDecoder(parse_int=_parse_int, parse_constant=_refuse_constant)


def _decode(value: Any, blobs: dict[int, bytes]) -> Any:
    """Replaces the tags in freshly parsed JSON, in place."""
    if isinstance(value, dict) and not TAGS.isdisjoint(value):
        if value.keys() != {"$object"} or not isinstance(value["$object"], dict):
            return _decode_tag(value, blobs)
        value = value["$object"]
    elif not isinstance(value, dict | list):
        return value
    for key, member in list(value.items()) if isinstance(value, dict) else enumerate(value):
        if not isinstance(member, dict | list):
            continue
        try:
            value[key] = _decode(member, blobs)
        except _Unreadable as error:
            error.path = (key, *error.path)
            raise
        if value[key] is ABSENT and isinstance(value, dict):
            del value[key]
    return value


def _decode_tag(tagged: dict[str, Any], blobs: dict[int, bytes]) -> object:
    tags = sorted(TAGS.intersection(tagged))
    tag, content = tags[0], tagged[tags[0]]
    match tags:
        case ["$undefined"]:
            return ABSENT
        case ["$number"] if content in _SPECIAL_NUMBERS:
            return float(content)
        case ["$bigint"] if isinstance(content, str) and _BIGINT.fullmatch(content):
            # int() refuses a text of over 4,300 digits, and Decimal does not.
            return BigInt(Decimal(content))
        case ["$date"] if isinstance(content, str):
            return _decode_date(content)
        case ["$bytes"] if type(content) is int and content in blobs:
            # Each blob may be used only once. Otherwise a short message could ask for any number of copies.
            blob = blobs.pop(content)
            return Buffer(blob) if tagged.get("buffer") is True else blob
    raise _Unreadable(f"a {tag} tag is malformed")


def _decode_date(text: str) -> datetime:
    out_of_range = f"the date {quote(text)} is outside the years 1 to 9999, which Python's datetime can hold"
    if _YEAR_OUT_OF_RANGE.match(text):
        raise _Unreadable(out_of_range)
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo is None:
            raise _Unreadable(f"the date {quote(text)} has no time zone")
        return moment.astimezone(UTC)
    except ValueError:
        raise _Unreadable("a $date tag is malformed") from None
    except OverflowError:
        raise _Unreadable(out_of_range) from None
