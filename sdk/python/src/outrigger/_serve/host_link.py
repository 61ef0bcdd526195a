"""The way to the host's services. The broker announces an address under an id, and Attach says which id."""

import asyncio
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import Literal

import grpc

from outrigger._call.incoming import IncomingCall
from outrigger._call.relays import USE
from outrigger._call.threads import spawn
from outrigger._call.transport import OutgoingCall
from outrigger._errors.error import PluginError
from outrigger._goplugin.plugin_pb2 import ConnInfo
from outrigger._serve.address import Address
from outrigger._serve.grpc_client import send_on
from outrigger._serve.grpc_options import common_options
from outrigger._serve.security import Security
from outrigger.v1.host_link_pb2 import AttachRequest, AttachResponse

# How long a call waits for the host to say whether it has services. A Go host never says.
_SILENT_HOST_SECONDS = 5
# The announcement travels on another connection, and may come later than Attach.
_ANNOUNCEMENT_SECONDS = 5


@dataclass(frozen=True)
class _Attached:
    channel: grpc.aio.Channel
    contracts: list[str]


class HostLink:
    """Clients can be created at any time, and keep working after a lost connection or with a new host."""

    def __init__(
        self, security: Security, max_message_bytes: int, *, is_hosted: bool, on_broken_stream: Callable[[], None]
    ) -> None:
        self._security = security
        self._max_message_bytes = max_message_bytes
        self._is_hosted = is_hosted
        self._on_broken_stream = on_broken_stream
        self._state: Literal["unknown", "promised", "none"] | _Attached = "unknown"
        self._announced: dict[int, ConnInfo] = {}
        self._changed = asyncio.Event()
        self.dialed: set[Address] = set()
        # An Outrigger host says so in Describe. A Go host does not call that method, and takes any timeout.
        self.takes_long_timeouts = True

    def expect(self, offers_services: bool) -> None:
        """Records whether the host is going to attach its services."""
        if not isinstance(self._state, _Attached):
            self._enter("promised" if offers_services else "none")

    async def start_stream(self, announcements: AsyncIterator[ConnInfo], _call: IncomingCall) -> list[ConnInfo]:
        """A new stream may be that of another host, whose ids start from 1 again. This plugin announces nothing."""
        announced = self._announced = {}
        try:
            async for announcement in announcements:
                announced[announcement.service_id] = announcement
                self._notify()
        finally:
            announced.clear()
            if announced is self._announced:
                self._on_broken_stream()
        return []

    async def attach(self, request: AttachRequest, _call: IncomingCall) -> AttachResponse:
        if not await self._until(lambda: request.broker_id in self._announced, _ANNOUNCEMENT_SECONDS):
            raise PluginError("NOT_FOUND", f"the host has announced no offer {request.broker_id}")
        announcement = self._announced[request.broker_id]
        address = Address(announcement.network, announcement.address)
        # The host that started the plugin may announce any address. Any other client may announce only a local one.
        if not self._is_hosted and not address.is_local:
            raise PluginError("PERMISSION_DENIED", f"the host's services must be on this machine, and are at {address}")
        self._enter(_Attached(self._dial(address), list(request.contracts)))
        return AttachResponse()

    def detach(self) -> None:
        self._enter("none")

    async def close(self) -> None:
        state, self._state = self._state, "none"
        if isinstance(state, _Attached):
            await state.channel.close()

    async def send(self, call: OutgoingCall) -> None:
        if not await self._until(lambda: self._state != "unknown", _SILENT_HOST_SECONDS):
            self.expect(False)
        await self._until(lambda: self._state != "promised", None)
        state, service = self._state, call.method.service
        offered = state.contracts if isinstance(state, _Attached) else []
        if isinstance(state, _Attached) and service in offered:
            return await send_on(state.channel, call, takes_long_timeouts=self.takes_long_timeouts)
        if service == USE:
            message = "To call another plugin, a plugin must list it in its needs, and be loaded with createHost()."
            raise PluginError("PERMISSION_DENIED", message)
        problem = f"The host does not offer {service}. Its services: {', '.join(offered) or 'none'}."
        raise PluginError("UNIMPLEMENTED", f"{problem} Add the service to the host's services option.")

    def _dial(self, address: Address) -> grpc.aio.Channel:
        self.dialed.add(address)
        options = [
            *common_options(self._max_message_bytes),
            # The name in the host's certificate. Left alone, gRPC would make one from the address.
            ("grpc.default_authority", self._security.host_name),
            ("grpc.enable_http_proxy", 0),
            # A shared connection would bring along the backoff of the channel that this one replaces.
            ("grpc.use_local_subchannel_pool", 1),
            ("grpc.initial_reconnect_backoff_ms", 100),
            ("grpc.max_reconnect_backoff_ms", 1000),
        ]
        if self._security.client:
            channel = grpc.aio.secure_channel(address.grpc_target, self._security.client, options)
        else:
            channel = grpc.aio.insecure_channel(address.grpc_target, options)
        channel.get_state(try_to_connect=True)
        return channel

    def _enter(self, state: Literal["promised", "none"] | _Attached) -> None:
        if isinstance(self._state, _Attached):
            spawn(self._state.channel.close())
        self._state = state
        self._notify()

    def _notify(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    async def _until(self, holds: Callable[[], bool], timeout: float | None) -> bool:
        try:
            if not holds():
                async with asyncio.timeout(timeout):
                    while not holds():
                        await self._changed.wait()
        except TimeoutError:
            return holds()
        return True
