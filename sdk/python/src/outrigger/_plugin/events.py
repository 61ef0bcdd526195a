"""Topics, and the events that a plugin publishes and receives."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from outrigger._call.caller import Caller
from outrigger._call.proto import method_named
from outrigger._errors.error import PluginError
from outrigger._values.encode import size_of
from outrigger._values.invalid import InvalidValue
from outrigger._values.message import Message
from outrigger.v1.events_pb2 import Publication, PublishRequest
from outrigger.v1.value_pb2 import Value

_MAX_PAYLOAD_BYTES = 2**20

Payload = TypeVar("Payload")


@dataclass(frozen=True, eq=False)
class Topic(Generic[Payload]):
    """A kind of event. `outrigger generate` writes these."""

    name: str
    _payload: Message


@dataclass(frozen=True)
class Event(Generic[Payload]):
    topic: str
    payload: Payload
    source: str | None = None
    """The name of the plugin that published the event, or None if the host published it."""
    dropped: int = 0
    """How many events this subscriber has lost since the previous event."""


def write_payload(topic: Topic[Payload], payload: Payload) -> Value:
    try:
        value = topic._payload.to_value(payload)
    except InvalidValue as error:
        raise _invalid_payload(topic, error) from None
    if (size := size_of(value)) > _MAX_PAYLOAD_BYTES:
        raise PluginError(
            "TOO_LARGE", f"An event of {topic.name} takes {size} bytes, and the limit is {_MAX_PAYLOAD_BYTES}."
        )
    return value


def read_payload(topic: Topic[Any], value: Value) -> Any:
    try:
        return topic._payload.from_value(value)
    except InvalidValue as error:
        raise _invalid_payload(topic, error) from None


def _invalid_payload(topic: Topic[Any], error: InvalidValue) -> PluginError:
    return PluginError("INVALID_ARGUMENT", f"An event of {topic.name} is not valid: {error}", details=error.details)


class Publisher:
    def __init__(self, declared: Sequence[Topic[Any]], to_host: Caller) -> None:
        self._declared = {topic.name for topic in declared}
        self._to_host = to_host
        # One call at a time keeps the events in order.
        self._turn = asyncio.Lock()

    async def publish(self, topic: Topic[Payload], payload: Payload) -> None:
        if not isinstance(topic, Topic):
            raise PluginError("INVALID_ARGUMENT", "publish() needs a generated topic, and then a payload.")
        if topic.name not in self._declared:
            raise PluginError("INVALID_CONFIG", f"To publish to {topic.name}, list it in the plugin's publishes.")
        request = PublishRequest(events=[Publication(topic=topic.name, payload=write_payload(topic, payload))])
        self._to_host.home.refuse_child()
        async with self._turn:
            try:
                await self._to_host.call(method_named("outrigger.v1.Events", "Publish"), request, {})
            except PluginError as error:
                if error.code != "UNIMPLEMENTED":
                    raise
                advice = "Load the plugin with createHost()."
                raise PluginError("UNIMPLEMENTED", f"The host does not support events. {advice}") from None
