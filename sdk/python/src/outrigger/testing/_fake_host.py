"""The host's own services, in memory."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from outrigger._call.caller import Caller
from outrigger._call.dispatcher import Dispatcher, Route
from outrigger._call.incoming import IncomingCall
from outrigger._call.proto import routes_for
from outrigger._call.relays import CHAIN, USE
from outrigger._call.transport import OutgoingCall, Transport, in_process
from outrigger._errors.error import PluginError
from outrigger._plugin.context import Environment
from outrigger._plugin.definition import Definition, Implementation
from outrigger._plugin.events import Event, read_payload
from outrigger._plugin.log import Log
from outrigger._plugin.provided import Provided
from outrigger._text import quote
from outrigger._values.message import ANYTHING
from outrigger.testing._fake_relays import fake_chain, fake_use
from outrigger.v1 import state_pb2 as wire
from outrigger.v1.events_pb2 import PublishRequest, PublishResponse
from outrigger.v1.value_pb2 import Value


@dataclass(frozen=True)
class LogRecord:
    level: str
    """One of "trace", "debug", "info", "warn" and "error"."""
    message: str
    fields: dict[str, Any]
    """After conversion to JSON, as a host would receive them."""


@dataclass(frozen=True)
class Fakes:
    services: Sequence[Implementation]
    needs: Mapping[str, Sequence[Implementation]]
    next: Sequence[Implementation]


class FakeHost:
    def __init__(self, definition: Definition, fakes: Fakes, state: Mapping[str, object], max_bytes: int) -> None:
        self.logs: list[LogRecord] = []
        self.events: list[Event[Any]] = []
        self.state: dict[str, Any] = dict(state)
        self.log = Log(self._record)
        self._definition = definition
        self._max_bytes = max_bytes
        self._environment = Environment.create(
            definition.name, self.log, Caller(_refuse_call, "The host", max_bytes), [], _refuse_settings
        )
        self._services = Provided(fakes.services)
        self._needs = {name: self._serve(Provided(each).routes) for name, each in fakes.needs.items()}
        state_handlers: dict[str, Any] = {"Get": self._get, "Set": self._set, "Swap": self._swap, "Keys": self._keys}
        own = self._serve(
            routes_for("outrigger.v1.State", state_handlers)
            + routes_for("outrigger.v1.Events", {"Publish": self._publish})
        )
        self._transports = {
            "outrigger.v1.State": own,
            "outrigger.v1.Events": own,
            USE: fake_use(self._need_named),
            CHAIN: fake_chain(self._serve(Provided(fakes.next).routes)),
            **dict.fromkeys(self._services.names, self._serve(self._services.routes)),
        }

    async def send(self, call: OutgoingCall) -> None:
        service = call.method.service
        if service not in self._transports:
            raise PluginError("UNIMPLEMENTED", f"The host does not offer {service}. Add a fake to the services option.")
        await self._transports[service](call)

    def _serve(self, routes: list[Route]) -> Transport:
        async def context_of(call: IncomingCall, is_async: bool) -> object:
            return self._environment.context(call, is_async)

        dispatcher = Dispatcher(self._max_bytes)
        dispatcher.add(routes, context_of)
        return in_process(dispatcher)

    def _need_named(self, name: str) -> Transport:
        if name not in self._needs:
            raise PluginError("PERMISSION_DENIED", f"The needs option of run_plugin() has no {quote(name)}.")
        return self._needs[name]

    def _record(self, line: str) -> None:
        fields = json.loads(line)
        del fields["@timestamp"]
        self.logs.append(LogRecord(fields.pop("@level"), fields.pop("@message"), fields))

    async def _publish(self, request: PublishRequest, _context: object) -> PublishResponse:
        topics = {topic.name: topic for topic in self._definition.publishes}
        for event in request.events:
            self.events.append(
                Event(event.topic, read_payload(topics[event.topic], event.payload), self._definition.name)
            )
        return PublishResponse()

    def _read(self, key: str) -> Value:
        return ANYTHING.to_value(self.state[key]) if key in self.state else Value()

    def _write(self, key: str, value: Value) -> None:
        if value.json:
            self.state[key] = ANYTHING.from_value(value)
        else:
            self.state.pop(key, None)

    async def _get(self, request: wire.StateGetRequest, _context: object) -> wire.StateGetResponse:
        return wire.StateGetResponse(value=self._read(request.key))

    async def _set(self, request: wire.StateSetRequest, _context: object) -> wire.StateSetResponse:
        self._write(request.key, request.value)
        return wire.StateSetResponse()

    async def _swap(self, request: wire.StateSwapRequest, _context: object) -> wire.StateSwapResponse:
        if (current := self._read(request.key)) != request.expected:
            return wire.StateSwapResponse(current=current)
        self._write(request.key, request.value)
        return wire.StateSwapResponse(swapped=True)

    async def _keys(self, _request: wire.StateKeysRequest, _context: object) -> wire.StateKeysResponse:
        return wire.StateKeysResponse(keys=sorted(self.state))


async def _refuse_call(_call: OutgoingCall) -> None:
    raise PluginError("PERMISSION_DENIED", "A fake runs in the host, so its context cannot call the host.")


def _refuse_settings() -> NoReturn:
    raise PluginError("UNIMPLEMENTED", "A fake runs in the host, so its context has no settings.")
