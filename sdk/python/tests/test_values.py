from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from outrigger import ABSENT, BigInt, Buffer
from outrigger._values.invalid import InvalidValue
from outrigger._values.message import ANYTHING
from outrigger.v1.value_pb2 import Value

keys = st.text() | st.sampled_from(["$date", "$bytes", "$object", "$undefined", "$number", "$bigint", "__proto__"])
scalars = st.one_of(
    st.none(),
    st.booleans(),
    st.text(),
    st.integers(-(2**53) + 1, 2**53 - 1),
    st.integers().map(BigInt),
    st.floats(),
    st.binary(),
    st.binary().map(Buffer),
    st.datetimes(timezones=st.just(UTC)).map(lambda moment: moment.replace(fold=0)),
)
values = st.recursive(scalars, lambda inner: st.lists(inner | st.just(ABSENT)) | st.dictionaries(keys, inner))


def round_trip(value):
    return ANYTHING.decode(ANYTHING.encode(value))


@given(values)
def test_any_value_comes_back_with_its_types(value):
    assert repr(round_trip(value)) == repr(value)


@given(
    st.binary() | values.map(ANYTHING.encode).flatmap(lambda data: st.integers(0, len(data)).map(lambda n: data[:n]))
)
def test_damaged_bytes_are_refused_or_read_as_a_value_that_can_be_sent(data):
    try:
        value = ANYTHING.decode(data)
    except InvalidValue as error:
        assert error.issues
    else:
        assert repr(round_trip(value)) == repr(value)


@pytest.mark.parametrize(
    ("value", "json"),
    [
        (2**53 - 1, "9007199254740991"),
        (2**53, '{"$bigint":"9007199254740992"}'),
        (BigInt(5), '{"$bigint":"5"}'),
        (-0.0, '{"$number":"-0"}'),
        ([ABSENT, None], '[{"$undefined":true},null]'),
        ({"a": ABSENT, "$date": 1}, '{"$object":{"$date":1}}'),
        ("half \ud83d", '"half \\ud83d"'),
        (datetime(1, 1, 1, 2, tzinfo=timezone(timedelta(hours=2))), '{"$date":"0001-01-01T00:00:00.000Z"}'),
        (ABSENT, ""),
    ],
)
def test_the_form_on_the_wire(value, json):
    assert ANYTHING.to_value(value).json == json


def test_a_large_number_from_javascript_stays_a_number():
    assert (
        repr(ANYTHING.from_value(Value(json="[100000000000000000000,9007199254740991]"))) == "[1e+20, 9007199254740991]"
    )


def test_an_int_may_be_longer_than_pythons_limit_for_text():
    assert round_trip(-(10**5000)) == -(10**5000)


def test_a_bigint_prints_as_an_int():
    assert f"{BigInt(5)} {BigInt(5)!s} {BigInt(5) + 1!r}" == "5 5 6"


def circular():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("make", "problem"),
    [
        (lambda: {"a": [datetime.fromisoformat("2024-01-01")]}, "a.0: a datetime without a time zone"),
        (lambda: {"a": {1: "b"}}, "a.1: a key must be a str"),
        (lambda: [{1}], "0: a value of type set"),
        (lambda: Decimal(1), "type Decimal"),
        (lambda: 10**100_000, "more than 100000 digits"),
        (lambda: datetime.min.replace(tzinfo=timezone(timedelta(hours=1))), "outside the years"),
        (lambda: chr(0xD83D) + chr(0xDE00), "surrogate pair"),
        (circular, "circular"),
    ],
)
def test_what_cannot_be_sent_is_refused_with_its_place(make, problem):
    with pytest.raises(InvalidValue, match=problem):
        ANYTHING.encode(make())


@pytest.mark.parametrize(
    ("json", "problem"),
    [
        ('{"a":{"$date":"+010000-01-01T00:00:00.000Z"}}', "a: the date .* is outside the years 1 to 9999"),
        ('{"$date":"2024-01-01T00:00:00"}', "no time zone"),
        ('[{"$bytes":0},{"$bytes":0}]', r"1: a \$bytes tag is malformed"),
        ('{"$bytes":false}', "malformed"),
        ('{"$bigint":"1_0"}', "malformed"),
        ('{"$number":"1"}', "malformed"),
        ('{"$object":[]}', "malformed"),
        ("NaN", "malformed"),
        ("{", "malformed"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_what_cannot_be_read_is_refused(json, problem):
    with pytest.raises(InvalidValue, match=problem):
        ANYTHING.from_value(Value(json=json, blobs=[b"a"]))
