"""The host service `commands`."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Sequence
from typing import Unpack

from outrigger._call.caller import CallOptions
from outrigger._call.contract import BlockingClient, Client, Contract, Service
from outrigger._call.method import Method
from outrigger._call.proto import method_named
from outrigger._errors.error import PluginError
from outrigger._plugin.context import AnyContext
from outrigger.v1.commands_pb2 import CommandsRunRequest, CommandsRunResponse


def _request(command: str, args: Sequence[str], stdin: bytes) -> CommandsRunRequest:
    # protobuf would make one argument of each letter.
    if isinstance(args, str):
        raise PluginError("INVALID_ARGUMENT", "args must be a list of arguments, and not one str.")
    return CommandsRunRequest(command=command, args=args, stdin=stdin)


_RUN: Method[CommandsRunResponse] = method_named("outrigger.v1.Commands", "Run")


class CommandsClient(Client):
    async def run(
        self, command: str, args: Sequence[str] = (), *, stdin: bytes = b"", **options: Unpack[CallOptions]
    ) -> CommandsRunResponse:
        """The response has `exit_code`, `signal`, `stdout` and `stderr`. Any exit code is a normal response."""
        return await self._call(_RUN, _request(command, args, stdin), options)


class CommandsBlockingClient(BlockingClient):
    def run(
        self, command: str, args: Sequence[str] = (), *, stdin: bytes = b"", **options: Unpack[CallOptions]
    ) -> CommandsRunResponse:
        return self._call(_RUN, _request(command, args, stdin), options)


class Commands(Contract[CommandsClient, CommandsBlockingClient], ABC):
    """The programs in the plugin's `commands` grants. To fake it in a test, subclass it."""

    __service__ = Service("outrigger.v1.Commands", CommandsClient, CommandsBlockingClient, {"run": _RUN})

    @abstractmethod
    def run(
        self, request: CommandsRunRequest, ctx: AnyContext, /
    ) -> CommandsRunResponse | Awaitable[CommandsRunResponse]: ...
