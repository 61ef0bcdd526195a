"""A plugin's settings, which are a pydantic model."""

import copy
import dataclasses
import json
from collections import deque
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from outrigger._errors.error import PluginError
from outrigger._text import clip, message_of
from outrigger._values.invalid import MAX_REPORTED_ISSUES, InvalidValue, Issue

_Model = TypeVar("_Model", bound=BaseModel)

_MAX_CACHED_STEPS = 100


def schema_of(model: type[BaseModel]) -> dict[str, Any]:
    """`parsedByPlugin` asks the host for the given values alone, and leaves the verdict on them to the model."""
    return {**model.model_json_schema(), "parsedByPlugin": True}


class Settings:
    """One set of values that the plugin's model has accepted."""

    def __init__(self, model: type[BaseModel] | None, given: dict[str, object]) -> None:
        self._model = model
        self._given = given
        self._parsed = _parse(model, given) if model else None
        self._steps: dict[str, Settings] = {}

    def read(self, model: type[_Model]) -> _Model:
        if model is not self._model or not isinstance(self._parsed, model):
            raise PluginError("INVALID_ARGUMENT", "ctx.settings() needs the same class as the settings option.")
        return self._parsed

    def copy(self) -> "Settings":
        other = copy.copy(self)
        other._parsed = _copy_data(self._parsed)
        return other

    def for_step(self, step_json: str) -> "Settings":
        settings = self._steps.get(step_json) or Settings(self._model, {**self._given, **json.loads(step_json)})
        if len(self._steps) < _MAX_CACHED_STEPS:
            self._steps[step_json] = settings
        return settings


def _copy_data(value: Any) -> Any:
    """Not `deepcopy`, because a validator may have made something that cannot be copied, such as a lock or a client."""
    if isinstance(value, BaseModel):
        model = copy.copy(value)
        for members in (vars(model), model.__pydantic_extra__ or {}):
            members.update(_copy_data(members))
        return model
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        record = copy.copy(value)
        for field in dataclasses.fields(value):
            object.__setattr__(record, field.name, _copy_data(getattr(value, field.name, None)))
        return record
    if isinstance(value, dict | list | deque):
        container: Any = copy.copy(value)
        for key, member in value.items() if isinstance(value, dict) else enumerate(value):
            container[key] = _copy_data(member)
        return container
    if isinstance(value, tuple) and (type(value) is tuple or hasattr(value, "_make")):
        return getattr(value, "_make", tuple)(map(_copy_data, value))
    return copy.copy(value) if isinstance(value, set | bytearray) else value


def _parse(model: type[BaseModel], given: dict[str, object]) -> BaseModel:
    # As JSON, because a strict model takes a date or an enum from a str only in that mode.
    text = json.dumps(given)
    try:
        parsed = model.model_validate_json(text)
    except ValidationError as error:
        raise _refusal(error.errors(include_url=False), given) from None
    except Exception as error:
        raise PluginError("INVALID_CONFIG", message_of(error)) from error
    if "true" in text or "false" in text:
        _refuse_booleans_as_numbers(model, text, given)
    return parsed


def _refuse_booleans_as_numbers(model: type[BaseModel], text: str, given: dict[str, object]) -> None:
    """pydantic's other conversions suit a hand-written file, but `limit: true` is a mistake and not 1."""
    try:
        model.model_validate_json(text, strict=True)
    except ValidationError as error:
        found = error.errors(include_url=False)
        wrong = [each for each in found if each["type"] in ("int_type", "float_type") and type(each["input"]) is bool]
        if wrong:
            raise _refusal(wrong, given) from None


def _refusal(errors: list[ErrorDetails], given: dict[str, object]) -> PluginError:
    """Quotes no value, because a value may be a secret."""
    reported = errors[:MAX_REPORTED_ISSUES]
    invalid = InvalidValue([Issue(_path_of(each, given), _words_of(each)) for each in reported], len(errors))
    mistakes = [
        {"path": list(path), **({"rule": {"required": True}} if each["type"] == "missing" else {"message": message})}
        for each, (path, message) in zip(reported, invalid.issues, strict=True)
    ]
    return PluginError("INVALID_CONFIG", str(invalid), details={**invalid.details, "mistakes": mistakes})


def _words_of(error: ErrorDetails) -> str:
    if error["type"] == "union_tag_invalid":
        return f"must have one of these tags: {error['ctx']['expected_tags']}"
    return clip(error["msg"].removeprefix("Value error, "), 500)


def _path_of(error: ErrorDetails, given: object) -> tuple[str | int, ...]:
    """pydantic's location also has the names of a union's variants, which are not keys of the settings."""
    path = []
    place: Any = given
    for index, key in enumerate(error["loc"]):
        if isinstance(place, dict) and key in place or isinstance(place, list) and key in range(len(place)):
            place = place[key]  # type: ignore[index]
            path.append(key)
        elif error["type"] == "missing" and index == len(error["loc"]) - 1:
            path.append(key)
    return tuple(path)
