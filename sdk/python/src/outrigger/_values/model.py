"""The base class of generated objects."""

import base64
import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_serializer,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, core_schema

from outrigger._values.invalid import InvalidValue, Issue, issues_of
from outrigger._values.lazy import LazyType, lazy
from outrigger._values.mode import Mode, mode, parse, refuse_parts, starts_parsing, validating
from outrigger._values.scalars import refuse_type
from outrigger._values.special import ABSENT

_T = TypeVar("_T")

OTHER_KEYS = "other_keys"


class _MayBeAbsent:
    def __get_pydantic_core_schema__(self, source: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        # The default is not of the field's type, so pydantic must write each value by the value's own type.
        return core_schema.chain_schema([handler(source)], serialization=core_schema.simple_ser_schema("any"))


MAY_BE_ABSENT = _MayBeAbsent()
"""Metadata for a field whose default, None or ABSENT, stands for a key that is not there."""


@dataclass(frozen=True)
class Key:
    """Metadata for a field whose key on the wire is not its name."""

    key: str


def default(value: _T) -> _T:
    """A field's default. Each model gets its own copy."""
    return Field(default_factory=lambda: copy.deepcopy(value))


def late_default(make: Callable[[], _T]) -> _T:
    """A field's default that has a model, whose class may not exist yet."""
    return Field(default_factory=make)


class Model(BaseModel):
    """An object of a contract. Its constructor takes the fields by their names in Python."""

    model_config = ConfigDict(
        extra="forbid", defer_build=True, protected_namespaces=(), hide_input_in_errors=True, ser_json_bytes="base64"
    )

    __other_keys__: ClassVar[Literal["strip", "refuse", "keep"]] = "strip"
    """What happens to a received key that is not a field. A model that keeps them has the field `other_keys`."""

    @classmethod
    def __layout__(cls) -> "_Layout":
        return _layout_of(cls)

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: CoreSchema, handler: GetJsonSchemaHandler, /) -> JsonSchemaValue:
        described = handler(schema)
        properties = handler.resolve_ref_schema(described).get("properties", {})
        for name, info in cls.model_fields.items():
            if name not in properties or MAY_BE_ABSENT not in info.metadata:
                continue
            member = properties[name]
            if info.default is ABSENT:
                member.pop("default", None)
            elif {"type": "null"} not in member.get("anyOf", ()):
                notes = {key: member.pop(key) for key in ("default", "title") if key in member}
                properties[name] = {"anyOf": [member, {"type": "null"}], **notes}
        return described

    # Aliases cannot do this work: a key may be empty, or be the name of another field.
    @model_validator(mode="wrap")
    @classmethod
    def _validate_in_mode(cls, value: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Self:
        layout = _layout_of(cls)
        direction = mode.get()
        model: Self
        if isinstance(value, _Prepared):
            # pydantic runs this twice for a recursive model that was in use before the model that holds it.
            model = check(value)
        elif direction is Mode.RECEIVING:
            if not isinstance(value, dict):
                refuse_type("an object", value)
            try:
                model = check(_Prepared(layout.from_wire(value)))
            except _UnknownKeys as unknown:
                refuse_parts([Issue((key,), "is not a known key") for key in unknown.args])
            except ValidationError as error:
                refuse_parts([layout.with_wire_path(issue) for issue in issues_of(error)])
        elif direction is Mode.SENDING:
            if not isinstance(value, cls):
                refuse_type(f"an instance of {cls.__name__}", value)
            model = check(_Prepared(layout.without_defaults(vars(value))))
            layout.check_other_keys(model)
        else:
            given = layout.without_defaults(value) if isinstance(value, dict) else value
            model = parse(check, given) if starts_parsing(info) else check(given)
        return model

    # Inside a model of the author's, pydantic would write bytes by that model's configuration.
    @field_serializer("*", mode="wrap", when_used="json")
    def _write_json(self, value: object, write: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """It has no return type, because that type would replace each field's own in the JSON Schema."""
        return write(_with_base64(value))


def _with_base64(value: object) -> object:
    if isinstance(value, bytes):
        return base64.urlsafe_b64encode(value).decode()
    if isinstance(value, dict):
        return {key: _with_base64(member) for key, member in value.items() if member is not ABSENT}
    return list(map(_with_base64, value)) if isinstance(value, list | tuple) else value


class _Prepared(dict[str, object]):
    """Fields by their names in Python, ready for pydantic."""


class _UnknownKeys(Exception):
    pass


class _Field:
    def __init__(self, name: str, info: FieldInfo) -> None:
        self.key = next((each.key for each in info.metadata if isinstance(each, Key)), name)
        self.type = LazyType(Annotated[info.annotation, *info.metadata] if info.metadata else info.annotation)
        self.is_required = info.is_required()
        self._info = info

    @lazy
    def _default(self) -> object:
        return self._info.get_default(call_default_factory=True)

    def is_default(self, value: object) -> bool:
        return not self.is_required and is_same(value, self._default)

    @lazy
    def sends_default(self) -> bool:
        """A default is left out if it stands for "absent", or if the receiver would refuse it or change it."""
        if any(each is MAY_BE_ABSENT for each in self._info.metadata):
            return False
        try:
            with validating(Mode.SENDING):
                return is_same(self.type.adapter.validate_python(self._default), self._default)
        except InvalidValue:
            return False


def is_same(first: object, second: object) -> bool:
    """Stricter than `==`, for which 0, False, -0.0 and BigInt(0) are all equal."""
    return first is second or (first == second and repr(first) == repr(second))


class _Layout:
    """The fields of one model, by their names in Python and on the wire."""

    def __init__(self, model: type[Model]) -> None:
        model.model_rebuild()
        self._other_keys = model.__other_keys__
        self._keeps_others = self._other_keys == "keep"
        self.fields = {
            name: _Field(name, info)
            for name, info in model.model_fields.items()
            if not (self._keeps_others and name == OTHER_KEYS)
        }
        self._names = {field.key: name for name, field in self.fields.items()}

    def from_wire(self, members: dict[str, object]) -> dict[str, object]:
        values = {name: members[key] for key, name in self._names.items() if key in members}
        if len(values) < len(members) and self._other_keys != "strip":
            others = {key: member for key, member in members.items() if key not in self._names}
            if not self._keeps_others:
                raise _UnknownKeys(*list(others)[:5])
            values[OTHER_KEYS] = others
        return values

    def to_wire(self, model: Model) -> dict[str, object]:
        values = vars(model)
        members = {
            field.key: values[name]
            for name, field in self.fields.items()
            if not field.is_default(values[name]) or field.sends_default
        }
        return members | values[OTHER_KEYS] if self._keeps_others else members

    def without_defaults(self, values: dict[str, object]) -> dict[str, object]:
        """A default need not follow the rules of its type, so it must not reach them."""
        fields = self.fields
        return {
            name: value for name, value in values.items() if not (name in fields and fields[name].is_default(value))
        }

    def with_wire_path(self, issue: Issue) -> Issue:
        name, *rest = issue.path or ("",)
        return Issue((self.fields[str(name)].key, *rest) if name in self.fields else tuple(rest), issue.message)

    def check_other_keys(self, model: Model) -> None:
        for key in vars(model)[OTHER_KEYS] if self._keeps_others else ():
            if key in self._names:
                refuse_parts([Issue((OTHER_KEYS, key), f"is the key of the field {self._names[key]}")])

    def has_tag(self, key: str, members: dict[str, object]) -> bool:
        name = self._names[key]
        tag = members.get(key if mode.get() is Mode.RECEIVING else name)
        return self.fields[name].type.adapter.validator.isinstance_python(tag)


@cache
def _layout_of(model: type[Model]) -> _Layout:
    return _Layout(model)


def wire_members(model: Model) -> dict[str, object]:
    return _layout_of(type(model)).to_wire(model)
