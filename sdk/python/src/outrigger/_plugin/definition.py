"""What an author says about a plugin."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from pydantic import BaseModel

from outrigger._call.contract import Contract
from outrigger._call.proto import ProtoService
from outrigger._plugin.context import BlockingContext, Context
from outrigger._plugin.events import Event, Payload, Topic

Implementation: TypeAlias = Contract[Any, Any] | ProtoService
Hook: TypeAlias = Callable[[Context], Awaitable[object]] | Callable[[BlockingContext], object]


@dataclass(frozen=True)
class Subscription:
    topic: Topic[Any]
    handler: Callable[..., object]


def subscribe(
    topic: Topic[Payload],
    handler: Callable[[Event[Payload], Context], Awaitable[object]]
    | Callable[[Event[Payload], BlockingContext], object],
) -> Subscription:
    """An entry for `subscribes`. The plugin gets the next event after `handler` has returned."""
    return Subscription(topic, handler)


@dataclass(frozen=True, kw_only=True)
class Handshake:
    """The values that a host and its plugins must agree on, so that neither connects to an unrelated program."""

    cookie_key: str = "OUTRIGGER_PLUGIN"
    cookie_value: str = "outrigger"
    protocol_version: int | Sequence[int] | None = None
    """The application's protocol versions that the plugin speaks. Default: the keys of `versions`, or else 1."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Tls:
    """A plugin's own certificate and key, in PEM. With `ca`, a host must have a certificate that `ca` has signed."""

    cert: str | bytes
    key: str | bytes
    ca: str | bytes | None = None
    server_name: str = "localhost"
    """The name in the host's certificate, for calls to host services."""


@dataclass(frozen=True, kw_only=True)
class Definition:
    name: str
    version: str = ""
    description: str = ""
    execute: Callable[[str, Context], Awaitable[str]] | Callable[[str, BlockingContext], str] | None = None
    """Takes text and returns text. A host can call this without a contract."""
    provides: Sequence[Implementation] = ()
    """Instances of subclasses of generated contracts, and `ProtoService`s."""
    versions: Mapping[int, Sequence[Implementation]] | None = None
    """More contracts, by application protocol version. The plugin serves those of the version agreed with the host."""
    settings: type[BaseModel] | None = None
    """Read the values with `ctx.settings(model)`. A `SecretStr` is a secret."""
    needs: Sequence[str] | Mapping[str, str] = ()
    """The plugins that start before this plugin: their names, or a range for each name, such as `{"store": "^2"}`."""
    publishes: Sequence[Topic[Any]] = ()
    subscribes: Sequence[Subscription] = ()
    start: Hook | None = None
    """Runs once in each process, before the first call. If it raises, the start fails."""
    stop: Hook | None = None
    """Runs once before the process exits, after the last call. Skipped if a `start` hook has not succeeded."""
    configure: Hook | None = None
    """Runs when the settings change after the start. `ctx` has the new settings. If it raises, the old ones stay."""
    sleep: Hook | None = None
    resume: Hook | None = None
    install: Hook | None = None
    """Runs at the install of this version, in a separate process without `start`."""
    uninstall: Hook | None = None
    check_health: Hook | None = None
    """Runs at each health check. To report that the plugin is unhealthy, raise or return False."""
    handshake: Handshake = Handshake()
    network: Literal["unix", "tcp"] | None = None
    """The kind of socket to listen on. TCP listens on 127.0.0.1. Default: "unix", or "tcp" on Windows."""
    listen: str | None = None
    """A fixed address, as "host:port" or "unix:/path". The plugin can then run without a host."""
    tls: Tls | None = None
    insecure: bool = False
    """Allows a non-loopback `listen` address without TLS. Set this only if something else protects the port."""
    max_message_bytes: int | None = None
    """The size limit of one message. Default: the host's limit, or 64 MiB."""


def protocol_versions_of(definition: Definition) -> list[int]:
    given = definition.handshake.protocol_version
    return [*([given] if isinstance(given, int) else given or []), *(definition.versions or {})] or [1]


def needs_of(definition: Definition) -> Mapping[str, str]:
    return definition.needs if isinstance(definition.needs, Mapping) else dict.fromkeys(definition.needs, "*")
