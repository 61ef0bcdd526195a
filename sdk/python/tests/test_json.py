"""pydantic's own JSON methods, on generated models."""

import json
import pickle
from datetime import UTC, datetime
from typing import Annotated

import pytest
import suite_api as api
from pydantic import BaseModel, TypeAdapter, ValidationError
from typing_extensions import TypeAliasType

from outrigger import ABSENT, BigInt, Buffer, schema

WHEN = datetime(2030, 1, 2, 3, 4, 5, 678_901, tzinfo=UTC)
BINARY = b"\xfb\xff\x00"

Nested = TypeAliasType("Nested", "Annotated[schema.Date | schema.Dict[schema.Str, Nested], schema.OneOf()]")


class Record(schema.Model):
    created_at: Annotated[schema.Date, schema.Key("createdAt")]
    scan: Annotated[schema.Bytes, schema.Length(le=3)]
    buffer: schema.Buffer
    huge: schema.BigInt
    count: Annotated[schema.Int, schema.Range(ge=1)]
    pair: Annotated[tuple[schema.Date, *tuple[schema.Bytes, ...]], schema.Items(has_rest=True)]
    nested: Nested
    shapes: schema.List[api.Shape]
    tags: schema.Optional[schema.List[schema.Str]] = None
    tree: schema.Optional[api.Tree] = None
    note: schema.OrAbsent[schema.Str | None] = schema.ABSENT
    others: schema.Optional[schema.Dict[schema.Str, "Record"]] = None


TEXT = {
    "created_at": "2030-01-02T03:04:05.678901Z",
    "scan": "-_8A",
    "buffer": "-_8A",
    "huge": 2**70 + 1,
    "count": 1,
    "pair": ["2030-01-02T03:04:05.678901Z", "-_8A"],
    "nested": {"a": {"b": "2030-01-02T03:04:05.678901Z"}},
    "shapes": [{"kind": "circle", "radius": 1.5}],
    "tags": None,
    "tree": None,
    "others": None,
}


def record(**changes):
    shapes = [{"kind": "circle", "radius": 1.5}]
    values = {"created_at": WHEN, "scan": BINARY, "buffer": BINARY, "huge": 2**70 + 1, "count": 1, "shapes": shapes}
    return Record(**{**values, "pair": (WHEN, BINARY), "nested": {"a": {"b": WHEN}}, **changes})


def test_json_has_iso_dates_base64_exact_integers_and_no_absent_keys():
    assert json.loads(record().model_dump_json()) == record().model_dump(mode="json") == TEXT
    assert record(note=None).model_dump(mode="json")["note"] is None
    assert api.ProbeEchoAnyInput(value=[ABSENT, BINARY]).model_dump_json() == '{"value":[null,"-_8A"]}'


def test_a_model_comes_back_from_its_json_with_the_same_types():
    tree = api.Tree(label="a", children=[api.Tree(label="b", children=[])])
    whole = record(tags=["a"], tree=tree, note=None, others={"a": record()})
    read = Record.model_validate_json(whole.model_dump_json())
    assert read == whole
    assert (type(read.huge), type(read.buffer), read.others["a"].note) == (BigInt, Buffer, ABSENT)


def test_json_also_works_inside_the_authors_own_types():
    class Archive(BaseModel):
        records: list[Record]

    archive = Archive(records=[record()])
    assert Archive.model_validate_json(archive.model_dump_json()) == archive
    assert "Record" in Archive.model_json_schema()["$defs"]
    assert TypeAdapter(Nested).validate_json(json.dumps(TEXT["nested"])) == {"a": {"b": WHEN}}


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("created_at", "2030-01-02T03:04:05"),
        ("created_at", "soon"),
        ("created_at", 5),
        ("scan", "a b"),
        ("scan", "AAAAAA=="),
        ("huge", "5"),
        ("count", True),
        ("count", 0),
    ],
)
def test_wrong_json_is_refused(key, value):
    with pytest.raises(ValidationError, match=key):
        Record.model_validate_json(json.dumps({**TEXT, key: value}))


def test_only_json_takes_text_for_a_date():
    with pytest.raises(ValidationError, match="expected a datetime"):
        record(created_at=TEXT["created_at"])


@pytest.mark.parametrize("mode", ["validation", "serialization"])
def test_the_json_schema_describes_that_json(mode):
    definitions = Record.model_json_schema(mode=mode)["$defs"]
    fields = definitions["Record"]["properties"]
    for field in fields.values():
        field.pop("title", None)
    date, binary = {"type": "string", "format": "date-time"}, {"type": "string", "format": "base64url"}
    assert (fields["created_at"], fields["scan"], fields["huge"]) == (date, binary, {"type": "integer"})
    assert fields["count"] == {"type": "integer", "minimum": 1}
    assert fields["pair"] == {"type": "array", "minItems": 1, "prefixItems": [date], "items": binary}
    assert fields["note"] == {"anyOf": [{"type": "string"}, {"type": "null"}]}
    assert fields["tree"] == {"anyOf": [{"$ref": "#/$defs/Tree"}, {"type": "null"}], "default": None}
    assert fields["others"]["anyOf"][0] == {"type": "object", "additionalProperties": {"$ref": "#/$defs/Record"}}
    assert definitions["Nested"]["anyOf"][1]["additionalProperties"] == {"$ref": "#/$defs/Nested"}


def test_each_generated_model_has_a_json_schema():
    models = [each for each in vars(api).values() if isinstance(each, type) and issubclass(each, schema.Model)]
    assert api.Everything in models
    for model in models:
        described = model.model_json_schema()
        own = described["$defs"][model.__name__] if "$ref" in described else described
        assert list(own["properties"]) == list(model.model_fields)


def test_a_model_can_go_to_a_worker_process():
    assert pickle.loads(pickle.dumps(record())).note is ABSENT
