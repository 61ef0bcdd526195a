"""The SDK for Outrigger plugins. Start with `serve`."""

from outrigger._call.caller import CallOptions
from outrigger._call.proto import ProtoService
from outrigger._entry import Plugin, serve
from outrigger._errors.error import ErrorCode, GrpcDetail, PluginError, RemoteError
from outrigger._guarded.commands import Commands
from outrigger._guarded.files import Files
from outrigger._guarded.http import Http
from outrigger._plugin.context import BlockingContext, Context
from outrigger._plugin.definition import Handshake, Tls, subscribe
from outrigger._plugin.events import Event
from outrigger._values.special import ABSENT, Absent, BigInt, Buffer

__all__ = [
    "ABSENT",
    "Absent",
    "BigInt",
    "BlockingContext",
    "Buffer",
    "CallOptions",
    "Commands",
    "Context",
    "ErrorCode",
    "Event",
    "Files",
    "GrpcDetail",
    "Handshake",
    "Http",
    "Plugin",
    "PluginError",
    "ProtoService",
    "RemoteError",
    "Tls",
    "serve",
    "subscribe",
]
