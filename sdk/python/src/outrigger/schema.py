"""What the code from `outrigger generate` is made of. A plugin's own code does not need this module.

To a type checker, `Int` is `int`, `List[T]` is `list[T]`, and so on. At run time each also checks its values.
"""

import typing
from collections.abc import AsyncGenerator, AsyncIterable, Awaitable, Generator, Iterable
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, TypeAlias, TypeVar, Union

from pydantic import Field

from outrigger._call.caller import CallOptions
from outrigger._call.contract import BlockingClient, Client, Contract, Service
from outrigger._call.inputs import Inputs
from outrigger._call.method import Method
from outrigger._errors.error import DeclaredError
from outrigger._plugin.context import AnyContext
from outrigger._plugin.events import Topic
from outrigger._values import scalars, special
from outrigger._values.containers import Entries, Items, OneOf, StrictList, check_anything
from outrigger._values.message import VOID, Message
from outrigger._values.model import MAY_BE_ABSENT, Key, Model, default, late_default
from outrigger._values.rules import HasKeys, Length, MultipleOf, Normalize, Pattern, Range
from outrigger._values.scalars import Check, Exact
from outrigger._values.special import ABSENT, Absent

__all__ = [
    "ABSENT",
    "VOID",
    "Any",
    "AnyContext",
    "AsyncStream",
    "BigInt",
    "BlockingClient",
    "Bool",
    "Buffer",
    "Bytes",
    "CallOptions",
    "Client",
    "Contract",
    "Date",
    "DeclaredError",
    "Dict",
    "Exact",
    "Float",
    "HasKeys",
    "Inputs",
    "Int",
    "Items",
    "Key",
    "Length",
    "List",
    "Message",
    "Method",
    "Model",
    "MultipleOf",
    "Normalize",
    "Null",
    "OneOf",
    "Optional",
    "OrAbsent",
    "Pattern",
    "Range",
    "Result",
    "Results",
    "Service",
    "Source",
    "Str",
    "Stream",
    "Topic",
    "Union",
    "bigint",
    "buffer",
    "date",
    "default",
    "late_default",
]

_T = TypeVar("_T")
_Key = TypeVar("_Key")

Str: TypeAlias = Annotated[str, Check(scalars.check_str, type="string")]
Int: TypeAlias = Annotated[int, Check(scalars.check_int, type="integer")]
Float: TypeAlias = Annotated[float, Check(scalars.check_float, type="number")]
Bool: TypeAlias = Annotated[bool, Check(scalars.check_bool, type="boolean")]
BigInt: TypeAlias = Annotated[int, Check(scalars.check_bigint, type="integer")]
Date: TypeAlias = Annotated[datetime, Check(scalars.check_date, type="string", format="date-time")]
Bytes: TypeAlias = Annotated[bytes, Check(scalars.check_bytes, type="string", format="base64url")]
Buffer: TypeAlias = Annotated[bytes, Check(scalars.check_buffer, type="string", format="base64url")]
Null: TypeAlias = Annotated[None, "null"]
Any: TypeAlias = Annotated[typing.Any, Check(check_anything)]
List: TypeAlias = Annotated[list[_T], StrictList()]
Dict: TypeAlias = Annotated[dict[_Key, _T], Entries()]

if TYPE_CHECKING:
    Optional: TypeAlias = _T | None
    """None stands for a key that is absent. The key cannot be null."""
    OrAbsent: TypeAlias = _T | Absent
    """For a key that can be both null and absent."""
else:
    # The value that stands for "absent" is the field's default, and a default never reaches the validator.
    Optional = Annotated[_T, MAY_BE_ABSENT]
    OrAbsent = Annotated[_T, MAY_BE_ABSENT, Field(exclude_if=lambda value: value is ABSENT)]

Result: TypeAlias = _T | Awaitable[_T]
"""What a handler returns. It may be `async def` or plain."""
Results: TypeAlias = Iterable[_T] | AsyncIterable[_T] | Awaitable[Iterable[_T] | AsyncIterable[_T]]
"""What the handler of a stream returns. Usually it is a generator, async or plain."""
Source: TypeAlias = Iterable[_T] | AsyncIterable[_T]
"""The inputs that a client sends."""
AsyncStream: TypeAlias = AsyncGenerator[_T, None]
Stream: TypeAlias = Generator[_T, None, None]


def bigint(value: int) -> int:
    return special.BigInt(value)


def buffer(value: bytes) -> bytes:
    return special.Buffer(value)


def date(text: str) -> datetime:
    return datetime.fromisoformat(text)
