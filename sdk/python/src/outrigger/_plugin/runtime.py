"""A running definition, on any transport: the routes of its contracts, its hooks and its subscriptions."""

import json
from collections.abc import Awaitable, Callable
from typing import Any

from google.protobuf.message import Message

from outrigger._call.caller import Caller
from outrigger._call.dispatcher import Dispatcher, Route
from outrigger._call.execute import EXECUTE, PLUGIN
from outrigger._call.incoming import IncomingCall
from outrigger._call.proto import routes_for
from outrigger._call.threads import in_thread, is_async, refuse_awaitable
from outrigger._errors.error import PluginError
from outrigger._plugin.checks import reject
from outrigger._plugin.context import Environment
from outrigger._plugin.definition import Definition, needs_of
from outrigger._plugin.events import Event, read_payload
from outrigger._plugin.hooks import Hooks, SimpleHook
from outrigger._plugin.log import Log
from outrigger._plugin.provided import Provided
from outrigger._plugin.settings import schema_of
from outrigger._text import message_of
from outrigger.v1 import lifecycle_pb2 as lifecycle
from outrigger.v1.events_pb2 import DeliverRequest, DeliverResponse
from outrigger.v1.inspector_pb2 import InspectRequest, InspectResponse
from outrigger.v1.plugin_pb2 import DescribeResponse, Need

DEFAULT_MAX_MESSAGE_BYTES = 64 * 2**20


class Runtime:
    def __init__(self, definition: Definition, protocol_version: int, to_host: Caller, log: Log) -> None:
        self._definition = definition
        self.provided = Provided([*definition.provides, *(definition.versions or {}).get(protocol_version, [])])
        self.description = self._describe()
        self.hooks = Hooks(
            definition,
            lambda settings: Environment.create(definition.name, log, to_host, definition.publishes, settings),
        )
        self.dispatcher = Dispatcher(to_host.max_message_bytes)
        self.dispatcher.add(self._protocol_routes())
        self.dispatcher.add(self.provided.routes, self._context_of)
        self.dispatcher.add([Route(EXECUTE, definition.execute or self._no_execute)], self._context_of)
        self.dispatcher.add(routes_for("outrigger.v1.Subscriber", {"Deliver": self._deliver}), self._started_call)

    def _describe(self) -> DescribeResponse:
        definition = self._definition
        try:
            schema = json.dumps(schema_of(definition.settings)) if definition.settings else ""
        except Exception as error:  # noqa: BLE001
            reject(f"settings has no JSON Schema: {message_of(error)}")
        return DescribeResponse(
            name=definition.name,
            version=definition.version,
            description=definition.description,
            contracts=[*([PLUGIN] if definition.execute else []), *self.provided.names],
            settings_schema=schema,
            needs=[Need(name=name, range=wanted) for name, wanted in needs_of(definition).items()],
            publishes=[topic.name for topic in definition.publishes],
            subscribes=[each.topic.name for each in definition.subscribes],
            long_timeouts=True,
        )

    async def _started_call(self, call: IncomingCall, _is_async: bool) -> IncomingCall:
        """A Go host has no Lifecycle, so its first call starts the plugin."""
        await self.hooks.start()
        return call

    async def _context_of(self, call: IncomingCall, is_async: bool) -> object:
        await self.hooks.start()
        environment = self.hooks.environment
        if step_json := call.step.settings_json:
            settings = environment.settings().for_step(step_json)
            environment = environment.reading(lambda: settings)
        return environment.context(call, is_async)

    def _protocol_routes(self) -> list[Route]:
        async def configure(request: lifecycle.ConfigureRequest, call: IncomingCall) -> Message:
            await self.hooks.configure(request, call)
            return lifecycle.ConfigureResponse()

        async def start(_request: Message, _call: IncomingCall) -> Message:
            await self.hooks.start()
            return lifecycle.StartResponse()

        def hook(name: SimpleHook, response: Message) -> Callable[..., Awaitable[Message]]:
            async def run(_request: Message, _call: IncomingCall) -> Message:
                await self.hooks.run(name)
                return response

            return run

        async def inspect(_request: InspectRequest, _call: IncomingCall) -> InspectResponse:
            return self.provided.inspect()

        handlers: dict[str, Callable[..., Any]] = {
            "Configure": configure,
            "Start": start,
            "Sleep": hook("sleep", lifecycle.SleepResponse()),
            "Resume": hook("resume", lifecycle.ResumeResponse()),
            "Install": hook("install", lifecycle.InstallResponse()),
            "Uninstall": hook("uninstall", lifecycle.UninstallResponse()),
        }
        return routes_for("outrigger.v1.Lifecycle", handlers) + routes_for(
            "outrigger.v1.Inspector", {"Inspect": inspect}
        )

    async def _deliver(self, request: DeliverRequest, call: IncomingCall) -> DeliverResponse:
        subscription = next((each for each in self._definition.subscribes if each.topic.name == request.topic), None)
        if subscription is None:
            raise PluginError("NOT_FOUND", f"it does not subscribe to {request.topic}")
        payload = read_payload(subscription.topic, request.payload)
        event = Event(request.topic, payload, request.source or None, request.dropped)
        handler: Callable[..., Any] = subscription.handler
        context = self.hooks.environment.context(call, is_async(handler))
        await (
            handler(event, context)
            if is_async(handler)
            else in_thread(lambda: refuse_awaitable(handler(event, context)), request.topic)
        )
        return DeliverResponse()

    async def _no_execute(self, _text: str, _context: object) -> str:
        names = ", ".join(self.provided.names)
        advice = f"Use one of its contracts: {names}" if names else "Add execute to the options of serve()"
        raise PluginError("UNIMPLEMENTED", f"it has no execute method. {advice}")
