import json
from typing import Annotated

import pytest
import suite_api as api
from pydantic import ValidationError

from outrigger import ABSENT, BigInt, Buffer, schema
from outrigger._values.invalid import InvalidValue
from outrigger._values.message import ANYTHING
from outrigger.v1.value_pb2 import Value


def sent(annotation, value):
    return json.loads(schema.Message(annotation).to_value(value).json)


def received(annotation, value):
    return schema.Message(annotation).from_value(ANYTHING.to_value(value))


class Note(schema.Model):
    text: schema.Optional[schema.Str] = None
    author: schema.OrAbsent[schema.Str | None] = schema.ABSENT


def test_absent_and_null_stay_different():
    assert sent(Note, Note()) == {}
    assert sent(Note, Note(text=None, author=None)) == {"author": None}
    assert received(Note, {}).author is ABSENT
    assert received(Note, {"author": None}).author is None
    with pytest.raises(InvalidValue, match="text: expected a str, got None"):
        received(Note, {"text": None})


@pytest.mark.parametrize("quantity", [True, "1", 1.0, 0, 2**53])
def test_a_constructor_converts_nothing(quantity):
    with pytest.raises(ValidationError, match="quantity"):
        api.Order(sku="pen", quantity=quantity)


def test_a_constructor_refuses_an_unknown_field_even_if_the_object_keeps_other_keys():
    with pytest.raises(ValidationError, match="idd"):
        api.EverythingOpen(id=1, idd=2)


def test_a_model_that_has_changed_is_checked_again_wherever_it_is():
    tree = api.Tree(label="a", children=[api.Tree(label="b", children=[])])
    tree.children[0].label = 7
    with pytest.raises(InvalidValue, match="^children.0.label: expected a str, got int$"):
        sent(api.Tree, tree)
    with pytest.raises(InvalidValue, match="^trees.0.children.0.label"):
        ANYTHING.to_value({"trees": [tree]})


def test_a_dict_or_another_model_is_not_taken_for_a_model():
    for wrong in ({"n": 1}, api.PongPayload(text="a")):
        with pytest.raises(InvalidValue, match="expected an instance of PingPayload"):
            sent(api.PingPayload, wrong)


def test_only_a_default_that_breaks_its_rules_is_left_out():
    assert sent(api.ProbeDefaultsInput, api.ProbeDefaultsInput()) == {"count": 3, "on": True, "tags": ["a"]}
    with pytest.raises(InvalidValue, match="word"):
        received(api.ProbeDefaultsInput, {"word": ""})


def test_each_model_has_its_own_default():
    api.ProbeDefaultsInput().tags.append("b")
    assert api.ProbeDefaultsInput().tags == ["a"]


def test_a_value_that_only_equals_the_default_is_still_checked():
    with pytest.raises(ValidationError, match="on"):
        api.ProbeDefaultsInput(on=1)


def test_an_issue_has_the_key_of_the_wire():
    with pytest.raises(InvalidValue, match="^timeLeftMs: "):
        received(api.ProbeContextOutput, {"plugin": "a", "metadata": {}, "time_left_ms": 1})


def test_other_keys_cannot_replace_a_field():
    assert received(api.EverythingOpen, {"id": 1, "other_keys": 2}).other_keys == {"other_keys": 2}
    with pytest.raises(InvalidValue, match="is the key of the field id"):
        sent(api.EverythingOpen, api.EverythingOpen(id=1, other_keys={"id": 2}))


def test_a_union_keeps_the_variant_that_it_received():
    number = Annotated[schema.BigInt | schema.Int, schema.OneOf()]
    assert [sent(number, value) for value in (5, BigInt(5), 2**60)] == [5, {"$bigint": "5"}, {"$bigint": str(2**60)}]
    binary = Annotated[schema.Buffer | schema.Bytes, schema.OneOf()]
    assert [sent(binary, value) for value in (b"a", Buffer(b"a"))] == [{"$bytes": 0}, {"$bytes": 0, "buffer": True}]


def test_a_tagged_union_reports_the_mistake_of_its_variant():
    with pytest.raises(InvalidValue, match="^radius: expected a float, got str$"):
        received(api.Shape, {"kind": "circle", "radius": "1"})
    with pytest.raises(InvalidValue, match="^kind: "):
        received(api.Shape, {"kind": ["circle"]})


def test_a_pattern_means_what_it_means_in_javascript():
    word = Annotated[schema.Str, schema.Pattern("^[a-z]+$")]
    with pytest.raises(InvalidValue, match="must match"):
        received(word, "a\n")
    assert received(Annotated[schema.Str, schema.Pattern("^a")], "a\ud83d") == "a\ud83d"


class Link(schema.Model):
    next_link: Annotated[schema.Optional["Link"], schema.Key("nextLink")] = None


class Chain(schema.Model):
    first: Link


def test_a_recursive_model_that_is_already_in_use_keeps_its_keys_inside_another():
    link = Link(next_link=Link())
    assert received(Chain, {"first": {"nextLink": {}}}) == Chain(first=link)
    assert sent(Chain, Chain(first=link)) == {"first": {"nextLink": {}}}


def test_a_deep_model_travels_and_a_deeper_one_is_refused():
    def nested(depth):
        return Value(json='{"label":"","children":[],"twin":' * depth + '{"label":"","children":[]}' + "}" * depth)

    message = schema.Message(api.Tree)
    assert message.to_value(message.from_value(nested(200))) == nested(200)
    with pytest.raises(InvalidValue, match="nested too deeply"):
        message.from_value(nested(450))
