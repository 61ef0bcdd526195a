"""Where the value that is being validated comes from. One generated type serves all directions."""

import enum
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NoReturn

from pydantic import ValidationError, ValidationInfo
from pydantic_core import CoreSchema, InitErrorDetails, PydanticCustomError, core_schema

from outrigger._text import well_formed
from outrigger._values.invalid import InvalidValue, Issue
from outrigger._values.json_schema import Describe, described_by


class Mode(enum.Enum):
    CONSTRUCTING = enum.auto()
    """A model's constructor. A model that is passed to it is taken as it is."""
    SENDING = enum.auto()
    """Every model is checked again, because it may have changed since its construction."""
    RECEIVING = enum.auto()
    """An object is a dict with the keys of the wire, and nothing is converted."""
    PARSING = enum.auto()
    """`model_validate_json()`. It is like CONSTRUCTING, but a date and bytes are text."""


mode = ContextVar("mode", default=Mode.CONSTRUCTING)
is_exact = ContextVar("is_exact", default=False)
"""Set in a union's first pass, where a plain int is no bigint, and plain bytes are no Buffer."""


def allows_conversion() -> bool:
    return mode.get() is not Mode.RECEIVING and not is_exact.get()


@contextmanager
def validating(direction: Mode) -> Iterator[None]:
    """Turns pydantic's errors into InvalidValue."""
    outer_mode, outer_exact = mode.set(direction), is_exact.set(False)
    try:
        yield
    except ValidationError as error:
        raise InvalidValue.from_pydantic(error) from None
    except RecursionError:
        raise InvalidValue.because("the value is circular, or is nested too deeply") from None
    finally:
        mode.reset(outer_mode)
        is_exact.reset(outer_exact)


def starts_parsing(info: ValidationInfo) -> bool:
    """pydantic's own mode does not reach the validators that a union or a container calls."""
    return info.mode == "json" and mode.get() is Mode.CONSTRUCTING


def parse(check: Callable[[Any], Any], value: object) -> Any:
    outer = mode.set(Mode.PARSING)
    try:
        return check(value)
    finally:
        mode.reset(outer)


def checked_by(check: Callable[[Any], object], json_schema: Describe) -> CoreSchema:
    """Replaces pydantic's validation of a type."""
    return core_schema.with_info_plain_validator_function(
        lambda value, info: parse(check, value) if starts_parsing(info) else check(value),
        metadata=described_by(json_schema),
    )


def refuse(message: str) -> NoReturn:
    """For use inside a validator."""
    raise _custom_error(message)


def refuse_parts(issues: list[Issue], title: str = "value") -> NoReturn:
    """For use inside a validator. pydantic puts the path of the whole before each path."""
    lines = [
        InitErrorDetails(
            type=_custom_error(message),
            loc=tuple(well_formed(key) if isinstance(key, str) else key for key in path),
            input=None,
        )
        for path, message in issues
    ]
    raise ValidationError.from_exception_data(title, lines, hide_input=True)


def _custom_error(message: str) -> PydanticCustomError:
    return PydanticCustomError("contract", "{problem}", {"problem": well_formed(message)})
