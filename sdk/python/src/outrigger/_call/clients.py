"""Makes the client of a generated contract, or the stub of a .proto service."""

from typing import Any

from outrigger._call.caller import Caller
from outrigger._call.contract import BlockingClient, Client, Contract
from outrigger._call.incoming import IncomingCall
from outrigger._call.proto import StubChannel
from outrigger._call.threads import Portal
from outrigger._errors.error import PluginError


def make_client(contract: Any, caller: Caller, served: IncomingCall | None, portal: Portal | None) -> Any:
    """With a portal, the client blocks."""
    caller = caller.within(served, is_blocking=portal is not None)
    if isinstance(contract, type) and issubclass(contract, Contract):
        service = contract.__service__
        return service.blocking_client(caller, portal) if portal else service.client(caller)
    if isinstance(contract, type) and contract.__name__.endswith("Stub"):
        return contract(StubChannel(BlockingClient(caller, portal) if portal else Client(caller)))
    expected = "a generated contract's class, or the Stub class of a .proto service"
    raise PluginError("INVALID_ARGUMENT", f"A client needs {expected}, and got {contract!r}.")
