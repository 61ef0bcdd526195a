"""The base classes of a generated interface and of its two clients."""

from collections.abc import AsyncGenerator, Generator, Mapping
from typing import Any, ClassVar, Generic, NoReturn, Self, TypeVar

from outrigger._call.caller import Caller, CallOptions
from outrigger._call.method import Method
from outrigger._call.threads import Portal
from outrigger._errors.error import PluginError

_Output = TypeVar("_Output")


class Client:
    def __init__(self, caller: Caller) -> None:
        self._caller = caller

    async def _call(self, method: Method[_Output], given: object, options: CallOptions) -> _Output:
        return await self._caller.call(method, given, options)

    def _stream(self, method: Method[_Output], given: object, options: CallOptions) -> AsyncGenerator[_Output, None]:
        return self._caller.stream(method, given, options)


class BlockingClient:
    def __init__(self, caller: Caller, portal: Portal) -> None:
        self._caller = caller
        self._portal = portal

    def _call(self, method: Method[_Output], given: object, options: CallOptions) -> _Output:
        return self._portal.run(lambda: self._caller.call(method, given, options))

    def _stream(self, method: Method[_Output], given: object, options: CallOptions) -> Generator[_Output, None, None]:
        return self._portal.iterate(self._caller.stream(method, given, options))


class Service:
    """Describes a contract. `methods` has each method by its name in Python."""

    def __init__(
        self,
        name: str,
        client: type[Client],
        blocking_client: type[BlockingClient],
        methods: Mapping[str, Method[Any]],
        json_schemas: Mapping[str, str] | None = None,
    ) -> None:
        self.name = name
        self.client = client
        self.blocking_client = blocking_client
        self.methods = methods
        self.json_schemas = json_schemas or {}
        """By "<path> input", "<path> output", and the name of each error."""


Client_co = TypeVar("Client_co", covariant=True)
BlockingClient_co = TypeVar("BlockingClient_co", covariant=True)


class Contract(Generic[Client_co, BlockingClient_co]):
    """Subclass a contract to implement it. Pass the class itself to `ctx.host()` or `ctx.use()` to call it."""

    __service__: ClassVar[Service]

    @classmethod
    def partial(cls, *args: Any, **kwargs: Any) -> Self:
        """Makes an instance of a class that lacks some methods. Calls of those fail with UNIMPLEMENTED."""

        async def missing(*_arguments: object) -> NoReturn:
            raise PluginError("UNIMPLEMENTED", f"{cls.__name__} does not implement this method")

        stand_ins = dict.fromkeys(getattr(cls, "__abstractmethods__", ()), missing)
        instance: Self = type(cls.__name__, (cls,), stand_ins)(*args, **kwargs)
        return instance


def services_of(implementation: Contract[Any, Any]) -> list[Service]:
    """One class may implement several contracts."""
    return [vars(base)["__service__"] for base in type(implementation).__mro__ if "__service__" in vars(base)]
