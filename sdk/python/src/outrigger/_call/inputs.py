"""The stream of inputs that a handler reads."""

from collections.abc import AsyncIterator, Iterator
from typing import TypeVar

from outrigger._call.incoming import IncomingCall
from outrigger._call.method import Direction
from outrigger._call.threads import Portal
from outrigger._errors.error import PluginError

_T_co = TypeVar("_T_co", covariant=True)


class Inputs(AsyncIterator[_T_co], Iterator[_T_co]):
    """Annotate it as an `AsyncIterator` in an async handler, and as an `Iterator` in a plain one.

    If the call is cancelled, reading raises. So a partial stream never looks complete.
    """

    def __init__(self, call: IncomingCall, requests: AsyncIterator[bytes], inputs: Direction, portal: Portal) -> None:
        self._call = call
        self._requests = requests
        self._inputs = inputs
        self._portal = portal

    async def __anext__(self) -> _T_co:
        self._call.home.refuse_child()
        try:
            data = await self._call.unless_cancelled(lambda: anext(self._requests, None))
            self._call.raise_if_cancelled()
            if data is None:
                raise StopAsyncIteration
            item: _T_co = self._inputs.decode(data)
        except PluginError as error:
            # The call fails even if the handler catches the error.
            self._call.cancel(error)
            raise
        return item

    def __next__(self) -> _T_co:
        try:
            return self._portal.run(self.__anext__)
        except StopAsyncIteration:
            raise StopIteration from None
