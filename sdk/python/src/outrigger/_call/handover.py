"""Passes messages from one task to another."""

import asyncio
from collections import deque


class Handover:
    """The writer waits until the reader has taken the message before, which is what gives a stream backpressure."""

    def __init__(self) -> None:
        self._items: deque[bytes] = deque()
        self._has_ended = False
        self._error: BaseException | None = None
        self._readable = asyncio.Event()
        self._writable = asyncio.Event()

    async def put(self, item: bytes) -> None:
        while self._items:
            self._writable.clear()
            await self._writable.wait()
        if not self._has_ended:
            self._items.append(item)
            self._readable.set()

    def end(self, error: BaseException | None = None) -> None:
        """The reader gets the error after the last message. Only the first end counts."""
        if not self._has_ended:
            self._has_ended, self._error = True, error
            self._readable.set()

    async def get(self) -> bytes | None:
        """None at the end."""
        while not self._items and not self._has_ended:
            self._readable.clear()
            await self._readable.wait()
        if self._items:
            self._writable.set()
            return self._items.popleft()
        if self._error is not None:
            raise self._error
        return None
