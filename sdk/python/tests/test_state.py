import asyncio
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import pytest
import suite_api as api
from pydantic import BaseModel, Field

from outrigger import Plugin, PluginError
from outrigger.testing import run_plugin


@asynccontextmanager
async def state_of(initial):
    contexts = []

    async def start(ctx):
        contexts.append(ctx)

    async with run_plugin(Plugin(name="p", start=start), state=initial) as running:
        yield contexts[0].state, running.state


async def test_updates_lose_nothing_and_never_share_their_default():
    async def append(items):
        await asyncio.sleep(0)
        items.append(len(items))
        return items

    default = []
    async with state_of({}) as (state, stored):
        await asyncio.gather(*(state.update("list", append, default) for _ in range(20)))
    assert (stored, default) == ({"list": list(range(20))}, [])


async def test_an_update_runs_again_if_another_process_has_written():
    async with state_of({"n": 1}) as (state, stored):

        def add_one(n):
            stored["n"] = 10
            return n + 1

        assert await state.update("n", add_one) == 11


async def test_an_update_may_read_but_not_write():
    async with state_of({"n": 1}) as (state, stored):
        assert await state.update("n", lambda n: state.get("n")) == 1
        with pytest.raises(PluginError, match="cannot be written inside"):
            await state.update("n", lambda n: state.set("other", n))
    assert stored == {"n": 1}


async def test_an_update_that_forgets_to_return_loses_nothing():
    async with state_of({"list": [1]}) as (state, stored):
        with pytest.raises(PluginError, match="returned None"):
            await state.update("list", lambda items: items.append(2))
    assert stored == {"list": [1]}


def test_a_plain_update_may_read_but_not_write():
    def execute(key, ctx):
        ctx.state.update(key, lambda n: n + ctx.state.get(key))
        return ctx.state.update(key, lambda n: ctx.state.delete(key))

    with run_plugin(Plugin(name="p", execute=execute), state={"n": 2}) as running:
        with pytest.raises(PluginError, match="cannot be written inside"):
            running.execute("n")
        assert running.state == {"n": 4}


async def test_none_models_and_microseconds_are_kept():
    details = api.OutOfStockDetails(sku="pen", until=datetime(2030, 1, 1, microsecond=123_456, tzinfo=UTC))
    async with state_of({}) as (state, _stored):
        await state.set("none", None)
        await state.set("model", details)
        assert [await state.get("none", 1), await state.get("missing", 1)] == [None, 1]
        assert await state.get("model", model=api.OutOfStockDetails) == details
        with pytest.raises(PluginError, match='stored value of "model" cannot be read: quantity'):
            await state.get("model", model=api.Order)


@pytest.mark.parametrize(
    ("key", "value"), [("", 1), ("k" * 257, 1), (1, 1), ("\ud83d", 1), ("k", {1: 2}), ("k", "x" * 2**20)], ids=range(6)
)
async def test_a_wrong_key_or_value_changes_nothing(key, value):
    async with state_of({"k": 0}) as (state, stored):
        with pytest.raises(PluginError, match="key|value"):
            await state.set(key, value)
    assert stored == {"k": 0}


class Cursor(BaseModel):
    page: int = Field(default=0, alias="pageNumber")
    seen: set[str] | None = None
    at: datetime = datetime(2030, 1, 1, tzinfo=UTC)
    note: str = Field(default="", exclude=True)


async def test_a_default_that_is_a_model_gives_its_class_to_the_stored_value():
    def add_one(order):
        order.quantity += 1
        return order

    first = api.Order(sku="pen", quantity=1)
    async with state_of({"other": {"sku": 5}}) as (state, _stored):
        for _round in range(3):
            await state.update("order", add_one, first)
        assert await state.get("order", first) == api.Order(sku="pen", quantity=4)
        with pytest.raises(PluginError, match='stored value of "other" cannot be read: sku'):
            await state.get("other", first)


async def test_the_authors_own_model_is_stored_only_if_it_comes_back_the_same():
    async with state_of({}) as (state, _stored):
        for _round in range(3):
            await state.update("cursor", lambda cursor: Cursor(pageNumber=cursor.page + 1), Cursor())
        with pytest.raises(PluginError, match="would not be read back"):
            await state.set("cursor", Cursor(note="lost"))
        with pytest.raises(PluginError, match="seen: a value of type set"):
            await state.set("cursor", Cursor(seen={"a"}))
        assert await state.get("cursor", Cursor()) == Cursor(pageNumber=3)


class Shelf(BaseModel):
    cursors: list[Cursor] = []


@pytest.mark.parametrize(
    ("value", "default", "lost"),
    [
        ({"sku": "pen", "quantity": 1, "gift": True}, api.Order(sku="pen", quantity=1), "gift"),
        ({"cursors": [{}, {"pageNumber": 1, "size": 9}]}, Shelf(), "cursors.1.size"),
    ],
)
async def test_an_update_loses_no_field_that_its_model_lacks(value, default, lost):
    async with state_of({"k": value}) as (state, _stored):
        with pytest.raises(PluginError, match=f'has no field for "{lost}", so the update of "k" would lose it'):
            await state.update("k", lambda current: current, default)
        assert await state.get("k") == value
