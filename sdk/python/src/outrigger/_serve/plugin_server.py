"""A plugin's gRPC server: the author's contracts, and the protocol's own services beside them."""

import os
from dataclasses import dataclass

from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse

from outrigger._call.caller import Caller
from outrigger._call.execute import PLUGIN
from outrigger._call.incoming import IncomingCall
from outrigger._call.proto import routes_for
from outrigger._errors.error import PluginError
from outrigger._goplugin.plugin_pb2 import Empty
from outrigger._plugin.definition import Definition
from outrigger._plugin.log import Log
from outrigger._plugin.runtime import DEFAULT_MAX_MESSAGE_BYTES, Runtime
from outrigger._serve.address import Address
from outrigger._serve.exit import Exit
from outrigger._serve.grpc_server import create_server
from outrigger._serve.host_link import HostLink
from outrigger._serve.host_watch import HostWatch
from outrigger._serve.reflection import reflection_routes
from outrigger._serve.security import Security
from outrigger._serve.stdio import Stdio
from outrigger._text import quote
from outrigger.v1.host_link_pb2 import DetachRequest, DetachResponse
from outrigger.v1.plugin_pb2 import DescribeRequest, DescribeResponse

_HEALTH = "grpc.health.v1.Health"
# How long a stop waits for open calls. Our host has already drained them, and a Go host kills after two seconds.
_HOSTED_DRAIN_SECONDS = 0.75
_STANDALONE_DRAIN_SECONDS = 10
# How long cancelled handlers get for their clean-up, and the last statuses for their way out.
_CLEAN_UP_SECONDS = 0.25


@dataclass(frozen=True)
class Parent:
    """The link to the host that started this process. A plugin that runs by itself has none."""

    stdio: Stdio
    watch: HostWatch
    exit: Exit


class PluginServer:
    def __init__(
        self, definition: Definition, protocol_version: int, security: Security, parent: Parent | None, log: Log
    ) -> None:
        hosts_limit = int(os.environ.get("OUTRIGGER_MAX_MESSAGE_BYTES") or DEFAULT_MAX_MESSAGE_BYTES)
        max_bytes = definition.max_message_bytes or hosts_limit
        self._parent = parent
        self._is_stopping = False
        self._log = log
        on_broken_stream = parent.watch.probe if parent else lambda: None
        self._link = HostLink(security, max_bytes, is_hosted=parent is not None, on_broken_stream=on_broken_stream)
        self._runtime = Runtime(definition, protocol_version, Caller(self._link.send, "The host", max_bytes), log)
        self.dispatcher = self._runtime.dispatcher
        self._add_protocol_routes()
        self.grpc = create_server(self.dispatcher, max_bytes)

    @property
    def host_addresses(self) -> set[Address]:
        """The set grows with each host that attaches its services."""
        return self._link.dialed

    async def stop(self) -> bool:
        """Ends the calls and runs the `stop` hook. Returns False if the hook failed."""
        self._is_stopping = True
        stopping = PluginError("CLOSED", "the plugin is stopping")
        self.dispatcher.refuse_new_calls(stopping)
        await self.dispatcher.drain(_HOSTED_DRAIN_SECONDS if self._parent else _STANDALONE_DRAIN_SECONDS)
        self.dispatcher.abort(stopping)
        await self.dispatcher.drain(_CLEAN_UP_SECONDS)
        try:
            await self._runtime.hooks.stop()
        except Exception as error:  # noqa: BLE001
            self._log.error("The stop hook failed.", err=error)
            return False
        else:
            return True
        finally:
            if self._parent:
                await self._parent.stdio.flush()
            await self._link.close()
            self.dispatcher.end_protocol_streams(stopping)
            await self.grpc.stop(_CLEAN_UP_SECONDS)

    def _add_protocol_routes(self) -> None:
        add = self.dispatcher.add
        add(routes_for(PLUGIN, {"Describe": self._describe}))
        add(routes_for(_HEALTH, {"Check": self._check_health}))
        add(routes_for("plugin.GRPCBroker", {"StartStream": self._link.start_stream}))
        add(routes_for("outrigger.v1.HostLink", {"Attach": self._link.attach, "Detach": self._detach}))
        add(reflection_routes([PLUGIN, _HEALTH, *self._runtime.provided.proto_names]))
        if self._parent:
            add(routes_for("plugin.GRPCStdio", {"StreamStdio": self._parent.stdio.stream}))
            add(routes_for("plugin.GRPCController", {"Shutdown": self._shutdown}))

    async def _describe(self, request: DescribeRequest, _call: IncomingCall) -> DescribeResponse:
        description = self._runtime.description
        self._link.takes_long_timeouts = request.long_timeouts
        carries_events = request.carries_events and len(description.publishes) > 0
        carries_uses = request.carries_uses and len(description.needs) > 0
        self._link.expect(request.offers_services or carries_events or carries_uses)
        return description

    async def _check_health(self, request: HealthCheckRequest, _call: IncomingCall) -> HealthCheckResponse:
        if request.service not in ("plugin", "", *self._runtime.description.contracts):
            raise PluginError("NOT_FOUND", f"there is no service {quote(request.service)}")
        is_healthy = not self._is_stopping and await self._runtime.hooks.is_healthy()
        return HealthCheckResponse(
            status=HealthCheckResponse.SERVING if is_healthy else HealthCheckResponse.NOT_SERVING
        )

    async def _detach(self, _request: DetachRequest, _call: IncomingCall) -> DetachResponse:
        self._link.detach()
        if self._parent:
            self._parent.watch.stop()
            self._parent.stdio.keep_for_next_host()
        return DetachResponse()

    async def _shutdown(self, _request: Empty, _call: IncomingCall) -> Empty:
        if self._parent:
            self._parent.exit.request()
        return Empty()
