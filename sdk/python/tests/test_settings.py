import threading
from datetime import timedelta
from typing import Annotated, Literal

import pytest
from pydantic import AfterValidator, BaseModel, Field, SecretStr

from outrigger import Plugin, PluginError
from outrigger.testing import run_plugin


class Cat(BaseModel):
    kind: Literal["cat"]
    lives: int


class Dog(BaseModel):
    kind: Literal["dog"]


class Settings(BaseModel):
    limit: Annotated[int, Field(ge=1)] = 0
    every: timedelta = timedelta(seconds=1)
    verbose: bool = False
    token: Annotated[SecretStr, Field(min_length=20)] | None = None
    pet: Annotated[Cat | Dog, Field(discriminator="kind")] | None = None
    region: Annotated[str, Field(json_schema_extra={"editable": False})] = "eu"


def execute(name, ctx):
    return str(getattr(ctx.settings(Settings), name))


PLUGIN = Plugin(name="p", settings=Settings, execute=execute)


def test_the_model_parses_and_a_default_need_not_pass_its_rules():
    with run_plugin(PLUGIN, settings={"every": 90, "verbose": True}) as running:
        assert [running.execute("every"), running.execute("limit")] == ["0:01:30", "0"]


@pytest.mark.parametrize(
    ("changes", "mistake"),
    [
        ({"limit": 0}, {"path": ["limit"], "message": "Input should be greater than or equal to 1"}),
        ({"limit": True}, {"path": ["limit"], "message": "Input should be a valid integer"}),
        ({"pet": {"kind": "cat"}}, {"path": ["pet", "lives"], "rule": {"required": True}}),
    ],
)
def test_a_mistake_has_its_path_and_leaves_the_old_settings(changes, mistake):
    with run_plugin(PLUGIN, settings={"limit": 5}) as running:
        with pytest.raises(PluginError) as raised:
            running.configure(changes)
        assert (raised.value.code, raised.value.details["mistakes"]) == ("INVALID_CONFIG", [mistake])
        assert running.execute("limit") == "5"


@pytest.mark.parametrize("changes", [{"token": "hunter22"}, {"pet": {"kind": "hunter22"}}])
def test_a_refusal_quotes_no_value(changes):
    with run_plugin(PLUGIN) as running, pytest.raises(PluginError) as raised:
        running.configure(changes)
    assert "hunter22" not in repr([vars(raised.value), vars(raised.value.__cause__), raised.value.__cause__.__cause__])


@pytest.mark.parametrize(("changes", "problem"), [({"limti": 1}, "no setting"), ({"region": "us"}, "not editable")])
def test_the_kit_refuses_what_a_host_refuses(changes, problem):
    with run_plugin(PLUGIN) as running, pytest.raises(PluginError, match=problem):
        running.configure(changes)


def test_the_context_of_configure_does_not_keep_settings_that_were_refused():
    kept = []

    def configure(ctx):
        kept.append(ctx)
        raise ValueError(f"not {ctx.settings(Settings).limit}")

    with run_plugin(Plugin(name="p", settings=Settings, configure=configure), settings={"limit": 1}) as running:
        with pytest.raises(PluginError, match="not 2"):
            running.configure({"limit": 2})
        assert kept[0].settings(Settings).limit == 1


def test_a_change_to_the_settings_reaches_no_other_call():
    class Lists(BaseModel):
        words: list[str] = ["a"]
        cats: dict[str, tuple[Cat, set[int]]]
        lock: Annotated[object, AfterValidator(lambda _name: threading.Lock())]

    def execute(word, ctx):
        ctx.settings(Lists).words.append(word)
        cat, numbers = ctx.settings(Lists).cats["tom"]
        cat.lives -= 1
        numbers.add(len(numbers))
        return f"{ctx.settings(Lists).words} {cat.lives} {numbers}"

    settings = {"cats": {"tom": [{"kind": "cat", "lives": 9}, []]}, "lock": "a"}
    with run_plugin(Plugin(name="p", settings=Lists, execute=execute), settings=settings) as running:
        assert [running.execute("b"), running.execute("c")] == ["['a', 'b'] 8 {0}", "['a', 'c'] 8 {0}"]
