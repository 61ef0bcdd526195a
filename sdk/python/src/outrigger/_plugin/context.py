"""What a handler or a hook gets as `ctx`."""

import asyncio
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar, overload

from pydantic import BaseModel

from outrigger._call.caller import Caller
from outrigger._call.clients import make_client
from outrigger._call.contract import Contract
from outrigger._call.home import wrong_process
from outrigger._call.incoming import IncomingCall
from outrigger._call.relays import to_next, to_plugin
from outrigger._call.threads import Portal
from outrigger._errors.error import PluginError
from outrigger._plugin.events import Payload, Publisher, Topic
from outrigger._plugin.log import Log
from outrigger._plugin.settings import Settings
from outrigger._plugin.state import BlockingState, State
from outrigger._text import quote

_Client = TypeVar("_Client")
_Model = TypeVar("_Model", bound=BaseModel)


@dataclass(frozen=True)
class Environment:
    """The part of a context that all calls of a plugin share."""

    plugin: str
    log: Log
    to_host: Caller
    state: State
    publisher: Publisher
    portal: Portal
    settings: Callable[[], Settings]
    stopping: threading.Event

    @classmethod
    def create(
        cls, plugin: str, log: Log, to_host: Caller, publishes: Sequence[Topic[Any]], settings: Callable[[], Settings]
    ) -> "Environment":
        portal = Portal(asyncio.get_running_loop())
        return cls(
            plugin, log, to_host, State(to_host), Publisher(publishes, to_host), portal, settings, threading.Event()
        )

    def context(self, call: IncomingCall | None, is_async: bool) -> "Context | BlockingContext":
        return Context(self, call) if is_async else BlockingContext(self, call)

    def reading(self, settings: Callable[[], Settings]) -> "Environment":
        return replace(self, settings=settings)


class _BaseContext:
    def __init__(self, environment: Environment, call: IncomingCall | None) -> None:
        self._environment = environment
        self._call = call
        self._own_settings: tuple[Settings, Settings] | None = None

    def __reduce__(self) -> NoReturn:
        """`multiprocessing` pickles the arguments of a worker's function."""
        raise wrong_process()

    @property
    def plugin(self) -> str:
        """The plugin's name."""
        return self._environment.plugin

    @property
    def log(self) -> Log:
        return self._environment.log

    def settings(self, model: type[_Model], /) -> _Model:
        """The current settings. `model` is the class in the `settings` option.

        Each context has its own copy, so a change to the copy reaches no other call.
        """
        current = self._environment.settings()
        if self._own_settings is None or self._own_settings[0] is not current:
            self._own_settings = current, current.copy()
        return self._own_settings[1].read(model)

    @property
    def metadata(self) -> Mapping[str, str]:
        """The call's metadata. The value of a `-bin` key is base64. Empty in a hook."""
        return self._call.metadata if self._call else {}

    @property
    def time_left(self) -> float | None:
        """The seconds until the call's deadline, or None if there is no deadline."""
        return self._call.time_left if self._call else None

    @property
    def cancelled(self) -> bool:
        """True once the call is cancelled or is past its deadline. In a hook's context, once the plugin is stopping."""
        return self._cancellation.is_set()

    def set_header(self, key: str, value: str) -> None:
        """Sets a header of the response. Call this before the first result."""
        self._require_call("set_header").set_header(key, value)

    def set_trailer(self, key: str, value: str) -> None:
        """Sets a trailer of the response. The caller also gets trailers if the call fails."""
        self._require_call("set_trailer").set_trailer(key, value)

    @property
    def _cancellation(self) -> threading.Event:
        self._environment.to_host.home.refuse_child()
        return self._call.cancelled if self._call else self._environment.stopping

    def _require_call(self, method: str) -> IncomingCall:
        self._environment.to_host.home.refuse_child()
        if self._call is None:
            raise PluginError("UNIMPLEMENTED", f"ctx.{method}() works only in a handler. This context is a hook's.")
        return self._call

    def _to_plugin(self, name: str) -> Caller:
        if not isinstance(name, str):
            raise PluginError("INVALID_ARGUMENT", "use() needs the name of a plugin, and then a contract.")
        to_host = self._environment.to_host
        return replace(to_host, transport=to_plugin(name, to_host.transport), peer=f"Plugin {quote(name)}")

    def _to_next(self) -> Caller:
        if self._call is None or not (token := self._call.step.next_token):
            message = "There is no next plugin. ctx.next() works only in a call from host.wrap()."
            raise PluginError("UNIMPLEMENTED", message)
        to_host = self._environment.to_host
        return replace(to_host, transport=to_next(token, to_host.transport))


class Context(_BaseContext):
    """The context of an `async def` handler or hook. A cancellation reaches a handler as `asyncio.CancelledError`."""

    @property
    def state(self) -> State:
        return self._environment.state

    @overload
    def host(self, contract: type[Contract[_Client, Any]], /) -> _Client: ...
    @overload
    def host(self, contract: Callable[[Any], _Client], /) -> _Client: ...
    def host(self, contract: Any, /) -> Any:
        """A client for a service of the host. Pass a contract, or the Stub class of a .proto service."""
        return make_client(contract, self._environment.to_host, self._call, None)

    @overload
    def use(self, name: str, contract: type[Contract[_Client, Any]], /) -> _Client: ...
    @overload
    def use(self, name: str, contract: Callable[[Any], _Client], /) -> _Client: ...
    def use(self, name: str, contract: Any, /) -> Any:
        """A client for a plugin in this plugin's `needs`."""
        return make_client(contract, self._to_plugin(name), self._call, None)

    @overload
    def next(self, contract: type[Contract[_Client, Any]], /) -> _Client: ...
    @overload
    def next(self, contract: Callable[[Any], _Client], /) -> _Client: ...
    def next(self, contract: Any, /) -> Any:
        """A client for the next plugin, in a call from `host.wrap()`."""
        return make_client(contract, self._to_next(), self._call, None)

    async def publish(self, topic: Topic[Payload], payload: Payload, /) -> None:
        """Returns when the host has queued the event for its subscribers."""
        await self._environment.publisher.publish(topic, payload)


class BlockingContext(_BaseContext):
    """The context of a plain `def` handler or hook, which runs in a thread. It is `Context`, with nothing to await."""

    @property
    def state(self) -> BlockingState:
        return BlockingState(self._environment.state, self._environment.portal)

    @overload
    def host(self, contract: type[Contract[Any, _Client]], /) -> _Client: ...
    @overload
    def host(self, contract: Callable[[Any], _Client], /) -> _Client: ...
    def host(self, contract: Any, /) -> Any:
        return make_client(contract, self._environment.to_host, self._call, self._environment.portal)

    @overload
    def use(self, name: str, contract: type[Contract[Any, _Client]], /) -> _Client: ...
    @overload
    def use(self, name: str, contract: Callable[[Any], _Client], /) -> _Client: ...
    def use(self, name: str, contract: Any, /) -> Any:
        return make_client(contract, self._to_plugin(name), self._call, self._environment.portal)

    @overload
    def next(self, contract: type[Contract[Any, _Client]], /) -> _Client: ...
    @overload
    def next(self, contract: Callable[[Any], _Client], /) -> _Client: ...
    def next(self, contract: Any, /) -> Any:
        return make_client(contract, self._to_next(), self._call, self._environment.portal)

    def publish(self, topic: Topic[Payload], payload: Payload, /) -> None:
        self._environment.portal.run(lambda: self._environment.publisher.publish(topic, payload))

    def wait_cancelled(self, timeout: float | None = None) -> bool:
        """Sleeps until `cancelled` is true, or for `timeout` seconds. Returns `cancelled`."""
        return self._cancellation.wait(timeout)


if TYPE_CHECKING:

    class AnyContext(Context, BlockingContext):  # type: ignore[misc]
        """An interface promises this subtype of both contexts, so that an implementation may ask for either."""

else:
    AnyContext = Context | BlockingContext
