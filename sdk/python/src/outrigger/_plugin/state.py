"""`ctx.state`: the plugin's own keys and values, which the host stores."""

import asyncio
import copy
import inspect
import math
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from pydantic import BaseModel

from outrigger._call.caller import Caller
from outrigger._call.proto import method_named
from outrigger._call.threads import Portal, in_thread, refuse_awaitable, spawn
from outrigger._errors.error import PluginError
from outrigger._text import quote, well_formed
from outrigger._values.encode import size_of
from outrigger._values.invalid import InvalidValue
from outrigger._values.message import ANYTHING, Message
from outrigger._values.model import Model
from outrigger.v1.state_pb2 import StateGetRequest, StateKeysRequest, StateSetRequest, StateSwapRequest
from outrigger.v1.value_pb2 import Value

_T = TypeVar("_T")

_MAX_STATE_BYTES = 2**20
_MAX_KEY_CHARACTERS = 256
# Later operations on the key wait for an update, so its function must not hang.
_MAX_FUNCTION_SECONDS = 10
_MAX_RESERVATION_MS = 10_000
# The time that a reservation adds for the round trip to the plugin on a busy machine.
_RESERVATION_MARGIN_MS = 500
# An update loses a reservation only if its function takes far longer than on the previous try.
_MAX_LOST_RESERVATIONS = 5
# The limit for a host that makes no reservations.
_MAX_TRIES = 1000


@dataclass
class _Update:
    key: str
    is_running: bool = True
    """A task that the update's function has created still sees this object after the function has ended."""


_current_update: ContextVar[_Update | None] = ContextVar("current_update", default=None)


class State:
    """A value is a pydantic model, or anything that can be sent.

    A stored value is read as an instance of `model`. If `default` is a model, `model` defaults to its class.
    """

    def __init__(self, to_host: Caller) -> None:
        self._to_host = to_host
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def get(self, key: str, default: Any = None, *, model: type[BaseModel] | None = None) -> Any:
        """Returns `default` if the key does not exist."""
        _check_key(key)
        # A read inside an update's function skips the queue, where it would wait for that same update.
        async with asyncio.Lock() if _key_being_updated() else self._turn(key):
            return _read(key, await self._stored(key), default, model)

    async def set(self, key: str, value: object) -> None:
        """Returns when the change is on disk."""
        _check_write("set", key)
        await self._write(StateSetRequest(key=key, value=_to_stored(key, value)))

    async def delete(self, key: str) -> None:
        _check_write("delete", key)
        await self._write(StateSetRequest(key=key))

    async def keys(self) -> list[str]:
        """Sorted."""
        return list((await self._call("Keys", StateKeysRequest())).keys)

    async def update(
        self,
        key: str,
        change: Callable[[Any], _T | Awaitable[_T]],
        default: Any = None,
        *,
        model: type[BaseModel] | None = None,
    ) -> _T:
        """Stores and returns `change(value)`. This is atomic, across a pool and across hosts.

        `change` gets `default` if the key does not exist. It may run more than once, and must not write the state.
        """
        _check_write("update", key)
        async with self._turn(key):
            expected, reservation, lost = await self._stored(key), "", 0
            for _try in range(_MAX_TRIES):
                request = StateSwapRequest(key=key, expected=expected, value=expected, reservation=reservation)
                started = time.monotonic()
                try:
                    current = _read(key, expected, copy.deepcopy(default), model)
                    _check_nothing_lost(key, expected, current)
                    result = await _apply(key, change, current)
                    value = _to_stored(key, result)
                except Exception:
                    await self._release(request)
                    raise
                needed_ms = (2000 * (time.monotonic() - started) + _RESERVATION_MARGIN_MS) * 2**lost
                request.value.CopyFrom(value)
                request.reserve_ms = min(math.ceil(needed_ms), _MAX_RESERVATION_MS)
                response = await self._call("Swap", request)
                if response.swapped:
                    return result
                lost += bool(reservation)
                if lost == _MAX_LOST_RESERVATIONS:
                    break
                expected, reservation = response.current, response.reservation
        problem = f"The update of {quote(key)} failed, because the key changed each time that its function ran."
        raise PluginError("UNAVAILABLE", f"{problem} Nothing was changed. Make the function faster.")

    def _turn(self, key: str) -> asyncio.Lock:
        self._to_host.home.refuse_child()
        return self._turns.setdefault(key, asyncio.Lock())

    async def _stored(self, key: str) -> Value:
        value: Value = (await self._call("Get", StateGetRequest(key=key))).value
        return value

    async def _write(self, request: StateSetRequest) -> None:
        turn = self._turn(request.key)
        await turn.acquire()
        # A write that has begun keeps its turn even if its handler is cancelled. A later write must not overtake it.
        writing = spawn(self._call("Set", request))
        writing.add_done_callback(lambda _task: turn.release())
        await asyncio.shield(writing)

    async def _release(self, unchanged: StateSwapRequest) -> None:
        """A swap that changes nothing ends the reservation, so that other writers can continue at once."""
        if unchanged.reservation:
            with suppress(PluginError):
                await self._call("Swap", unchanged)

    async def _call(self, name: str, request: object) -> Any:
        try:
            return await self._to_host.call(method_named("outrigger.v1.State", name), request, {})
        except PluginError as error:
            if error.code != "UNIMPLEMENTED":
                raise
            if name == "Swap":
                message = "ctx.state.update() needs a later release of the host. Nothing was changed."
            else:
                message = "The host keeps no state. ctx.state needs the stateDir option of createHost()."
            raise PluginError("UNIMPLEMENTED", message) from None


class BlockingState:
    """`State`, for plain functions."""

    def __init__(self, state: State, portal: Portal) -> None:
        self._state = state
        self._portal = portal

    def get(self, key: str, default: Any = None, *, model: type[BaseModel] | None = None) -> Any:
        return self._portal.run(lambda: self._state.get(key, default, model=model))

    def set(self, key: str, value: object) -> None:
        self._portal.run(lambda: self._state.set(key, value))

    def delete(self, key: str) -> None:
        self._portal.run(lambda: self._state.delete(key))

    def keys(self) -> list[str]:
        return self._portal.run(self._state.keys)

    def update(
        self, key: str, change: Callable[[Any], _T], default: Any = None, *, model: type[BaseModel] | None = None
    ) -> _T:
        async def change_in_thread(current: Any) -> _T:
            return await in_thread(lambda: refuse_awaitable(change(current)))

        update: Callable[..., Awaitable[_T]] = self._state.update
        return self._portal.run(lambda: update(key, change_in_thread, default, model=model))


async def _apply(key: str, change: Callable[[Any], _T | Awaitable[_T]], current: object) -> _T:
    update = _Update(key)
    outer = _current_update.set(update)
    try:
        async with asyncio.timeout(_MAX_FUNCTION_SECONDS) as limit:
            result: Any = change(current)
            value: _T = await result if inspect.isawaitable(result) else result
    except TimeoutError:
        if not limit.expired():
            raise
        problem = f"The update of {quote(key)} timed out, because its function took over {_MAX_FUNCTION_SECONDS} s."
        raise PluginError(
            "DEADLINE_EXCEEDED", f"{problem} Nothing was changed. Do slow work before update()."
        ) from None
    finally:
        update.is_running = False
        _current_update.reset(outer)
    if value is None and current is not None:
        # As in `lambda items: items.append(x)`, which would replace all the items with None.
        problem = f"The function of update({quote(key)}) returned None, so nothing was changed."
        raise PluginError("INVALID_ARGUMENT", f"{problem} Return the new value. To store None, use set().")
    return value


def _key_being_updated() -> str | None:
    update = _current_update.get()
    return update.key if update and update.is_running else None


def _check_key(key: object) -> None:
    if not isinstance(key, str) or not 1 <= len(key) <= _MAX_KEY_CHARACTERS:
        raise PluginError("INVALID_ARGUMENT", f"A state key must be a str of 1 to {_MAX_KEY_CHARACTERS} characters.")
    if well_formed(key) != key:
        raise PluginError("INVALID_ARGUMENT", "A state key must not have half of a surrogate pair.")


def _check_write(method: str, key: str) -> None:
    _check_key(key)
    if (updated := _key_being_updated()) is not None:
        problem = f"The state cannot be written inside the function of update({quote(updated)})"
        advice = f"Return the new value, and call {method}({quote(key)}) after the update."
        raise PluginError("INVALID_ARGUMENT", f"{problem}, because that function may run more than once. {advice}")


def _to_stored(key: str, value: object) -> Value:
    try:
        is_authors_model = isinstance(value, BaseModel) and not isinstance(value, Model)
        stored = _dump(value) if is_authors_model else ANYTHING.to_value(value)
        # Reading has limits that writing lacks, such as on the depth.
        ANYTHING.from_value(stored)
    except InvalidValue as error:
        raise PluginError("INVALID_ARGUMENT", f"The value for {quote(key)} is not valid: {error}") from None
    if (size := size_of(stored)) > _MAX_STATE_BYTES:
        problem = f"The value takes {size} bytes, and a plugin's whole state may take at most {_MAX_STATE_BYTES}."
        raise PluginError("TOO_LARGE", f"{problem} Keep large data in a file or a database.")
    return stored


def _dump(model: Any) -> Value:
    """A model that is not generated has its own rules for writing and reading, and these may lose data."""
    stored = ANYTHING.to_value(model.model_dump(by_alias=True, round_trip=True))
    read = Message(type(model)).from_value(stored)
    if dict(read) != dict(model):
        raise InvalidValue.because(f"this {type(model).__name__} would not be read back as it is")
    return stored


def _check_nothing_lost(key: str, stored: Value, read: object) -> None:
    """A model drops the fields that it does not know, such as those that a later version of the plugin has stored."""
    if not stored.json or not isinstance(read, BaseModel):
        return
    lost = next(_lost_fields(ANYTHING.from_value(stored), ANYTHING.from_value(_to_stored(key, read)), ()), None)
    if lost is not None:
        problem = f"{type(read).__name__} has no field for {quote(lost)}, so the update of {quote(key)} would lose it."
        raise PluginError("INVALID_RESULT", f"{problem} Add the field, or update the value as a dict.")


def _lost_fields(before: object, after: object, path: tuple[str, ...]) -> Iterator[str]:
    if isinstance(before, list) and isinstance(after, list):
        before, after = dict(enumerate(before)), dict(enumerate(after))
    if isinstance(before, dict) and isinstance(after, dict):
        for name, member in before.items():
            if name in after:
                yield from _lost_fields(member, after[name], (*path, str(name)))
            else:
                yield ".".join((*path, str(name)))


def _read(key: str, stored: Value, default: object, model: type[BaseModel] | None) -> Any:
    if model is None and isinstance(default, BaseModel):
        model = type(default)
    try:
        return (Message(model) if model else ANYTHING).from_value(stored) if stored.json else default
    except InvalidValue as error:
        message = f"The stored value of {quote(key)} cannot be read: {error}"
        raise PluginError("INVALID_RESULT", message, details=error.details) from None
