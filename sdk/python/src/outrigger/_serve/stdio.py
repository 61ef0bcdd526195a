"""Delivers the plugin's output exactly once, to either kind of host.

An Outrigger host reads both pipes. A Go host reads the stderr pipe, discards the stdout pipe after the first line, and
asks for stdout through `StreamStdio`. So does a host that has reattached, for both channels. This works on the file
descriptors, so that it also covers C libraries and child processes.
"""

import asyncio
import io
import os
import sys
import threading
from collections import deque
from collections.abc import AsyncIterator
from contextlib import suppress

from outrigger._call.incoming import IncomingCall
from outrigger._errors.error import PluginError
from outrigger._goplugin.plugin_pb2 import Empty, StdioData

_STDOUT, _STDERR = 1, 2
_READS_PIPES_KEY = "host-reads-pipes"
_PART_BYTES = 64 * 1024
# Beyond this limit, output that the host has not read is dropped, because print() must not wait for a host.
_BACKLOG_BYTES = 16 * 2**20
_PART_OVERHEAD_BYTES = 128
# A child process may keep a pipe open for ever.
_DRAIN_SECONDS = 0.2


class Stdio:
    def __init__(self) -> None:
        """Holds back stdout from now on, so that nothing is printed before the handshake line."""
        self._loop = asyncio.get_running_loop()
        self._pipes = {_STDOUT: os.dup(_STDOUT), _STDERR: os.dup(_STDERR)}
        self._pumps: dict[int, threading.Thread] = {}
        self._sources: set[int] = set()
        self._lock = threading.Lock()
        self._held: list[bytes] | None = []
        self._backlog: deque[StdioData] = deque()
        self._backlog_bytes = 0
        self._has_dropped = False
        self._reader: asyncio.Event | None = None
        self._capture(_STDOUT)
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(encoding="utf-8", errors="backslashreplace", line_buffering=True)

    def write_handshake(self, line: str) -> None:
        with self._lock:
            held, self._held = self._held or [], None
            self._to_pipe(_STDOUT, b"".join([os.fsencode(line), *held]))

    def descriptors(self) -> list[int]:
        """The descriptors that only the plugin's own process needs."""
        return [*self._pipes.values(), *self._sources]

    def is_pipe_broken(self) -> bool:
        """Tests the pipe by writing a blank line, which every host ignores."""
        return not self._to_pipe(_STDOUT, b"\n")

    def keep_for_next_host(self) -> None:
        """After a detach nobody reads the pipes, so the next host gets both channels through the stream."""
        self._capture(_STDOUT)
        self._capture(_STDERR)

    async def stream(self, _request: Empty, call: IncomingCall) -> AsyncIterator[StdioData]:
        if _READS_PIPES_KEY in call.metadata:
            self.restore()
            self._backlog.clear()
            self._backlog_bytes = 0
            raise PluginError("UNIMPLEMENTED", "the output goes to the pipes")
        self._capture(_STDOUT)
        # There is one reader at a time, and the newest takes over.
        previous, reader = self._reader, asyncio.Event()
        self._reader = reader
        if previous:
            previous.set()
        try:
            while self._reader is reader:
                reader.clear()
                while part := self._take():
                    yield part
                await reader.wait()
        finally:
            if self._reader is reader:
                self._reader = None

    async def flush(self) -> None:
        """Before the exit: gives the stream's reader a moment to take the last output."""
        self.restore()
        with suppress(TimeoutError):
            async with asyncio.timeout(_DRAIN_SECONDS):
                while self._reader and self._backlog:
                    await asyncio.sleep(0.005)

    def restore(self) -> None:
        """Connects stdout and stderr to their pipes again."""
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        while self._pumps:
            descriptor, pump = self._pumps.popitem()
            os.dup2(self._pipes[descriptor], descriptor)
            pump.join(_DRAIN_SECONDS)
        if self._held is not None:
            self.write_handshake("")

    def _capture(self, descriptor: int) -> None:
        if descriptor in self._pumps:
            return
        source, sink = os.pipe()
        self._sources.add(source)
        os.dup2(sink, descriptor)
        os.close(sink)
        self._pumps[descriptor] = threading.Thread(target=self._pump, args=(source, descriptor), daemon=True)
        self._pumps[descriptor].start()

    def _pump(self, source: int, descriptor: int) -> None:
        while data := os.read(source, _PART_BYTES):
            with self._lock:
                reader, is_held = self._reader, self._held is not None
                if self._held is not None:
                    self._held.append(data)
                self._keep(
                    StdioData(channel=StdioData.STDOUT if descriptor == _STDOUT else StdioData.STDERR, data=data)
                )
            # Until we know how the host reads, output goes to both the pipe and the stream. The host reads only one.
            if reader is None and not is_held:
                self._to_pipe(descriptor, data)
            elif reader is not None:
                with suppress(RuntimeError):
                    self._loop.call_soon_threadsafe(reader.set)
        self._sources.discard(source)
        os.close(source)

    def _keep(self, part: StdioData) -> None:
        if self._backlog_bytes < _BACKLOG_BYTES:
            self._backlog.append(part)
            self._backlog_bytes += len(part.data) + _PART_OVERHEAD_BYTES
        elif self._reader and not self._has_dropped:
            self._has_dropped = True
            self._to_pipe(_STDERR, b"[WARN] The host reads the output too slowly, so some output is dropped.\n")

    def _take(self) -> StdioData | None:
        with self._lock:
            if not self._backlog:
                return None
            self._backlog_bytes -= len(self._backlog[0].data) + _PART_OVERHEAD_BYTES
            return self._backlog.popleft()

    def _to_pipe(self, descriptor: int, data: bytes) -> bool:
        try:
            while data:
                data = data[os.write(self._pipes[descriptor], data) :]
        except OSError:
            return False
        return True
