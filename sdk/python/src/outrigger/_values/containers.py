"""The checks of unions, lists, tuples and records. Each is metadata for `Annotated`."""

from collections.abc import Sequence
from typing import Any, get_args

from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler, ValidationError
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, core_schema

from outrigger._text import quote
from outrigger._values.invalid import MAX_REPORTED_ISSUES, Issue, issues_of
from outrigger._values.json_schema import describe
from outrigger._values.lazy import LazyType
from outrigger._values.mode import Mode, allows_conversion, checked_by, is_exact, mode, refuse, refuse_parts
from outrigger._values.model import Model
from outrigger._values.scalars import refuse_type
from outrigger._values.special import ABSENT


class OneOf:
    """A value is the first variant that it fits. `by` is the key that tells objects apart, if there is one."""

    def __init__(self, *, by: str | None = None) -> None:
        self._key = by

    def __get_pydantic_core_schema__(self, source: object, _handler: GetCoreSchemaHandler) -> CoreSchema:
        variants = [LazyType(each) for each in get_args(source)]

        def json_schema(handler: GetJsonSchemaHandler) -> JsonSchemaValue:
            return {"anyOf": [describe(each.annotation, handler) for each in variants]}

        return checked_by(lambda value: self._check(value, variants), json_schema)

    def _check(self, value: object, variants: list[LazyType]) -> object:
        if isinstance(value, Model):
            for variant in variants:
                if variant.annotation is type(value):
                    return variant.adapter.validate_python(value)
        if self._key is not None and isinstance(value, dict):
            return self._tagged(self._key, value, variants).adapter.validate_python(value)
        if allows_conversion():
            # Without this pass, an int that was received in `bigint | int` would go back as a bigint.
            outer = is_exact.set(True)
            try:
                return _first_fitting(value, variants)
            except ValueError:
                pass
            finally:
                is_exact.reset(outer)
        return _first_fitting(value, variants)

    @staticmethod
    def _tagged(key: str, value: dict[str, object], variants: list[LazyType]) -> LazyType:
        for variant in variants:
            model: Any = variant.annotation
            if model.__layout__().has_tag(key, value):
                return variant
        refuse_parts([Issue((key,), "is not the value of any variant")])


def _first_fitting(value: object, variants: list[LazyType]) -> object:
    problems = []
    for variant in variants:
        try:
            return variant.adapter.validate_python(value)
        except ValidationError as error:
            problems.append(str(issues_of(error)[0])[:120])
    refuse(f"fits no variant ({'; '.join(problems[:8])})")


class StrictList:
    """For a list. pydantic would also take a set or a generator, and would report every wrong item of a million."""

    def __get_pydantic_core_schema__(self, source: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.list_schema(handler.generate_schema(get_args(source)[0]), strict=True, fail_fast=True)


class Items:
    """For a tuple, whose last type is `*tuple[T, ...]` if `has_rest`."""

    def __init__(self, *, has_rest: bool = False) -> None:
        self._has_rest = has_rest

    def __get_pydantic_core_schema__(self, source: object, _handler: GetCoreSchemaHandler) -> CoreSchema:
        types = list(get_args(source))
        rest = LazyType(_item_type(types.pop())) if self._has_rest else None
        fixed = [LazyType(each) for each in types]

        def check(value: object) -> object:
            if not isinstance(value, list | tuple):
                refuse_type("a tuple", value)
            if len(value) < len(fixed) or (rest is None and len(value) > len(fixed)):
                refuse(f"must have {'at least ' if rest else ''}{len(fixed)} items, and has {len(value)}")
            item_types = [*fixed, *([rest] * (len(value) - len(fixed)) if rest else [])]
            return tuple(_check_each(range(len(value)), value, item_types))

        def json_schema(handler: GetJsonSchemaHandler) -> JsonSchemaValue:
            first = {"prefixItems": [describe(each.annotation, handler) for each in fixed]} if fixed else {}
            others = {"items": describe(rest.annotation, handler)} if rest else {"maxItems": len(fixed)}
            return {"type": "array", "minItems": len(fixed), **first, **others}

        return checked_by(check, json_schema)


def _item_type(rest: object) -> object:
    """In an alias that is written as a string, Python turns `*tuple[T, ...]` into `Unpack[tuple[T, ...]]`."""
    arguments = get_args(rest)
    return arguments[0] if len(arguments) == 2 else _item_type(arguments[0])


class Entries:
    """For a record. Of two received keys that become equal, as by a trim, the last wins, as it does in zod."""

    def __get_pydantic_core_schema__(self, source: object, _handler: GetCoreSchemaHandler) -> CoreSchema:
        key_type, value_type = map(LazyType, get_args(source))

        def check(value: object) -> object:
            if not isinstance(value, dict):
                refuse_type("a dict", value)
            given = [key for key, member in value.items() if member is not ABSENT]
            for key in given:
                if not isinstance(key, str):
                    refuse_type("each key to be a str", key)
            keys = _check_each(given, given, [key_type] * len(given))
            members = _check_each(given, [value[key] for key in given], [value_type] * len(given))
            checked = dict(zip(keys, members, strict=True))
            if len(checked) < len(keys) and allows_conversion():
                refuse(f"has two keys that both become {quote(next(key for key in checked if keys.count(key) > 1))}")
            return checked

        def json_schema(handler: GetJsonSchemaHandler) -> JsonSchemaValue:
            keys = describe(key_type.annotation, handler)
            names = {} if keys == {"type": "string"} else {"propertyNames": keys}
            return {"type": "object", "additionalProperties": describe(value_type.annotation, handler), **names}

        return checked_by(check, json_schema)


def _check_each(keys: Sequence[str | int], values: Sequence[object], types: Sequence[LazyType]) -> list[Any]:
    checked = []
    issues: list[Issue] = []
    for key, value, expected in zip(keys, values, types, strict=True):
        try:
            checked.append(expected.adapter.validate_python(value))
        except ValidationError as error:
            issues += [Issue((key, *path), message) for path, message in issues_of(error)]
            if len(issues) >= MAX_REPORTED_ISSUES:
                break
    return refuse_parts(issues) if issues else checked


def check_anything(value: Any) -> object:
    """A value without a schema may still hold models, and those have rules."""
    if mode.get() is not Mode.SENDING:
        return value
    if isinstance(value, Model):
        return value.model_validate(value)
    if not isinstance(value, dict | list | tuple):
        return value
    checked: Any = dict(value) if isinstance(value, dict) else list(value)
    for key, member in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(member, Model | dict | list | tuple):
            try:
                checked[key] = check_anything(member)
            except ValidationError as error:
                place = key if isinstance(value, list | tuple) else str(key)
                refuse_parts([Issue((place, *path), message) for path, message in issues_of(error)])
    return checked
