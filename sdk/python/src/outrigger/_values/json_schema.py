"""Helps the types whose validators pydantic cannot see into to describe themselves in `model_json_schema()`."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

from pydantic import GetJsonSchemaHandler, TypeAdapter
from pydantic.json_schema import JsonSchemaValue

# For each generator, the definitions that it has begun. A type may refer to itself.
_begun: WeakKeyDictionary[object, set[tuple[str, str]]] = WeakKeyDictionary()

Describe = Callable[[GetJsonSchemaHandler], JsonSchemaValue]


def described_by(make: Describe) -> dict[str, Any]:
    """The metadata for a core schema."""
    return {"pydantic_js_functions": [lambda _schema, handler: make(handler)]}


def describe(annotation: Any, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
    """The JSON Schema of a part of a type. Its models and aliases go to the `$defs` of the whole schema."""
    generator = vars(handler)["generate_json_schema"]
    begun = _begun.setdefault(generator, set())
    # pydantic inlines a definition that is used once. In a pair, each model and alias stays a reference.
    pair: Any = TypeAdapter(tuple[annotation, annotation]).core_schema
    for definition in pair.get("definitions", ()):
        if (key := (definition["ref"], handler.mode)) not in begun:
            begun.add(key)
            generator.generate_inner(definition)
    schema: JsonSchemaValue = generator.generate_inner(pair.get("schema", pair)["items_schema"][0])
    return schema
