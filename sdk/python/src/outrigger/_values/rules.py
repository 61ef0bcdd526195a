"""The rules that a schema adds to a type. Each is metadata for `Annotated`, and runs after the type's own check."""

import operator
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sized
from typing import Any, Literal

from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, SchemaValidator, core_schema

from outrigger._text import well_formed
from outrigger._values.invalid import Issue
from outrigger._values.lazy import lazy
from outrigger._values.mode import refuse, refuse_parts

# What JavaScript's trim() removes. Python's strip() has another set.
_WHITESPACE = "\t\n\v\f\r \xa0\u1680\u2028\u2029\u202f\u205f\u3000\ufeff" + "".join(map(chr, range(0x2000, 0x200B)))

_Limit = int | float | None
_Step = Literal["trim", "lower", "upper", "url"]

_STEPS: dict[_Step, Callable[[str], str]] = {
    "trim": lambda text: text.strip(_WHITESPACE),
    "lower": str.lower,
    "upper": str.upper,
    # The host checked the URL without the white space that JavaScript's URL parser ignores.
    "url": lambda text: re.sub(r"[\t\n\r]", "", text.strip(_WHITESPACE)),
}


class _Rule(ABC):
    @abstractmethod
    def apply(self, value: Any) -> object: ...

    def __get_pydantic_core_schema__(self, source: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_after_validator_function(self.apply, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        described = handler(schema)
        return {**described, **self.keywords(described)}

    def keywords(self, described: JsonSchemaValue) -> JsonSchemaValue:
        """What the rule adds to the JSON Schema of its type."""
        return {}


class Range(_Rule):
    def __init__(self, *, ge: _Limit = None, gt: _Limit = None, le: _Limit = None, lt: _Limit = None) -> None:
        bounds = [
            (ge, operator.ge, "at least"),
            (gt, operator.gt, "greater than"),
            (le, operator.le, "at most"),
            (lt, operator.lt, "less than"),
        ]
        self._bounds: list[tuple[Any, Any, str]] = [bound for bound in bounds if bound[0] is not None]
        self._keywords = {"minimum": ge, "exclusiveMinimum": gt, "maximum": le, "exclusiveMaximum": lt}

    def keywords(self, described: JsonSchemaValue) -> JsonSchemaValue:
        return {keyword: limit for keyword, limit in self._keywords.items() if limit is not None}

    def apply(self, value: Any) -> object:
        for limit, holds, words in self._bounds:
            if not holds(value, limit):
                refuse(f"must be {words} {limit}")
        return value


class MultipleOf(_Rule):
    def __init__(self, divisor: int) -> None:
        self._divisor = divisor

    def keywords(self, described: JsonSchemaValue) -> JsonSchemaValue:
        return {"multipleOf": self._divisor}

    def apply(self, value: int) -> object:
        return value if value % self._divisor == 0 else refuse(f"must be a multiple of {self._divisor}")


class Length(_Rule):
    def __init__(self, *, ge: int = 0, le: int | None = None) -> None:
        self._least, self._most = ge, le

    def keywords(self, described: JsonSchemaValue) -> JsonSchemaValue:
        unit = {"string": "Length", "array": "Items"}.get(described.get("type", ""))
        # The length of bytes is not the length of their base64.
        if unit is None or "format" in described:
            return {}
        limits = {f"min{unit}": self._least or None, f"max{unit}": self._most}
        return {keyword: limit for keyword, limit in limits.items() if limit is not None}

    def apply(self, value: Sized) -> object:
        if len(value) < self._least:
            refuse(f"must have a length of at least {self._least}")
        if self._most is not None and len(value) > self._most:
            refuse(f"must have a length of at most {self._most}")
        return value


class Pattern(_Rule):
    """Uses pydantic's engine, which takes linear time, and whose `$` does not match before a final newline."""

    def __init__(self, source: str) -> None:
        self._source = source

    def keywords(self, described: JsonSchemaValue) -> JsonSchemaValue:
        if "pattern" in described:
            return {"allOf": [*described.get("allOf", ()), {"pattern": self._source}]}
        return {"pattern": self._source}

    @lazy
    def _matcher(self) -> SchemaValidator:
        return SchemaValidator(core_schema.str_schema(pattern=self._source))

    def apply(self, value: str) -> object:
        return value if self._matcher.isinstance_python(well_formed(value)) else refuse(f"must match {self._source}")


class Normalize(_Rule):
    def __init__(self, *steps: _Step) -> None:
        self._steps = steps

    def apply(self, value: str) -> object:
        for step in self._steps:
            value = _STEPS[step](value)
        return value


class HasKeys(_Rule):
    def __init__(self, *keys: str) -> None:
        self._keys = keys

    def keywords(self, described: JsonSchemaValue) -> JsonSchemaValue:
        return {"required": list(self._keys)}

    def apply(self, value: dict[str, object]) -> object:
        missing = [Issue((key,), "is required") for key in self._keys if key not in value]
        return refuse_parts(missing) if missing else value
