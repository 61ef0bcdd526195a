"""A plugin that runs inside a test's process, as an async test sees it and as a plain test sees it."""

import json
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, Unpack, overload

from outrigger._call.caller import Caller, CallOptions
from outrigger._call.clients import make_client
from outrigger._call.contract import Contract
from outrigger._call.execute import EXECUTE
from outrigger._call.metadata import STEP_HEADER
from outrigger._call.proto import method_named
from outrigger._call.threads import Portal
from outrigger._call.transport import in_process
from outrigger._errors.error import PluginError
from outrigger._plugin.definition import Definition, protocol_versions_of
from outrigger._plugin.events import Event, Payload, Topic, write_payload
from outrigger._plugin.hooks import SimpleHook
from outrigger._plugin.runtime import DEFAULT_MAX_MESSAGE_BYTES, Runtime
from outrigger._plugin.settings import schema_of
from outrigger._text import quote
from outrigger.testing._fake_host import FakeHost, Fakes, LogRecord
from outrigger.v1.events_pb2 import DeliverRequest
from outrigger.v1.lifecycle_pb2 import ConfigureRequest
from outrigger.v1.step_pb2 import Step

_Client = TypeVar("_Client")

_CLEAN_UP_SECONDS = 1


class _Observations:
    _host: FakeHost

    @property
    def logs(self) -> list[LogRecord]:
        """The records that the plugin has written with `ctx.log`."""
        return self._host.logs

    @property
    def events(self) -> list[Event[Any]]:
        """The events that the plugin has published, as a subscriber would receive them."""
        return self._host.events

    @property
    def state(self) -> dict[str, Any]:
        return self._host.state


class Harness(_Observations):
    """What `async with run_plugin(...)` gives."""

    def __init__(self, definition: Definition, fakes: Fakes, state: Mapping[str, object]) -> None:
        max_bytes = definition.max_message_bytes or DEFAULT_MAX_MESSAGE_BYTES
        self._definition = definition
        self._host = FakeHost(definition, fakes, state, max_bytes)
        to_host = Caller(self._host.send, "The host", max_bytes)
        self._runtime = Runtime(definition, max(protocol_versions_of(definition)), to_host, self._host.log)
        step = Step(next_token="test" if fakes.next else "").SerializeToString()
        transport = in_process(self._runtime.dispatcher, [(STEP_HEADER, step)])
        self._caller = Caller(transport, f"Plugin {quote(definition.name)}", max_bytes)
        self._settings: dict[str, object] = {}

    @overload
    def client(self, contract: type[Contract[_Client, Any]], /) -> _Client: ...
    @overload
    def client(self, contract: Callable[[Any], _Client], /) -> _Client: ...
    def client(self, contract: Any, /) -> Any:
        """A client for one of the plugin's contracts, or for the Stub class of one of its .proto services."""
        return make_client(contract, self._caller, None, None)

    async def execute(self, text: str, /, **options: Unpack[CallOptions]) -> str:
        return await self._caller.call(EXECUTE, text, options)

    async def deliver(self, topic: Topic[Payload], payload: Payload, source: str | None = None) -> None:
        """Sends the plugin an event, and returns when its handler has finished. `source` defaults to the host."""
        request = DeliverRequest(topic=topic.name, payload=write_payload(topic, payload), source=source)
        await self._caller.call(method_named("outrigger.v1.Subscriber", "Deliver"), request, {})

    async def configure(self, changes: Mapping[str, object]) -> None:
        """Changes the given settings. The other settings keep their values."""
        fields = self._settings_schema().get("properties", {})
        for key in changes:
            if fields.get(key, {}).get("editable") is False:
                raise PluginError("INVALID_CONFIG", f"{key} is not editable once the plugin is loaded.")
        await self._send_settings(changes)

    async def run_hook(self, name: SimpleHook) -> None:
        await self._runtime.hooks.run(name)

    async def check_health(self) -> bool:
        return await self._runtime.hooks.is_healthy()

    def _settings_schema(self) -> dict[str, Any]:
        root = schema_of(self._definition.settings) if self._definition.settings else {}
        schema: dict[str, Any] = root["$defs"][root["$ref"].removeprefix("#/$defs/")] if "$ref" in root else root
        return schema

    async def _send_settings(self, changes: Mapping[str, object]) -> None:
        schema = self._settings_schema()
        known = schema.get("properties", {})
        # A real host refuses these keys, and pydantic would pass over them.
        for key in [] if schema.get("additionalProperties") else changes:
            if key not in known:
                problem = f"Plugin {quote(self._definition.name)} has no setting {quote(key)}."
                raise PluginError("INVALID_CONFIG", f"{problem} Its settings: {', '.join(known) or 'none'}.")
        settings = {**self._settings, **changes}
        try:
            request = ConfigureRequest(settings_json=json.dumps(settings))
        except TypeError as error:
            raise PluginError("INVALID_CONFIG", f"Give the settings as JSON values, as a host does. {error}.") from None
        await self._caller.call(method_named("outrigger.v1.Lifecycle", "Configure"), request, {})
        self._settings = settings

    async def _open(self, settings: Mapping[str, object] | None, start: bool) -> None:
        if settings is not None or start:
            await self._send_settings(settings or {})
        if start:
            await self._runtime.hooks.start()

    async def _close(self) -> None:
        closed = PluginError("CLOSED", "the plugin has been closed")
        dispatcher = self._runtime.dispatcher
        dispatcher.refuse_new_calls(closed)
        dispatcher.abort(closed)
        await dispatcher.drain(_CLEAN_UP_SECONDS)
        await self._runtime.hooks.stop()


class BlockingHarness(_Observations):
    """What `with run_plugin(...)` gives. It is `Harness`, with nothing to await."""

    def __init__(self, harness: Harness, portal: Portal) -> None:
        self._harness = harness
        self._host = harness._host
        self._portal = portal

    @overload
    def client(self, contract: type[Contract[Any, _Client]], /) -> _Client: ...
    @overload
    def client(self, contract: Callable[[Any], _Client], /) -> _Client: ...
    def client(self, contract: Any, /) -> Any:
        return make_client(contract, self._harness._caller, None, self._portal)

    def execute(self, text: str, /, **options: Unpack[CallOptions]) -> str:
        return self._portal.run(lambda: self._harness.execute(text, **options))

    def deliver(self, topic: Topic[Payload], payload: Payload, source: str | None = None) -> None:
        self._portal.run(lambda: self._harness.deliver(topic, payload, source))

    def configure(self, changes: Mapping[str, object]) -> None:
        self._portal.run(lambda: self._harness.configure(changes))

    def run_hook(self, name: SimpleHook) -> None:
        self._portal.run(lambda: self._harness.run_hook(name))

    def check_health(self) -> bool:
        return self._portal.run(self._harness.check_health)
