"""What the SDK assumes of grpcio, with our server and our client on a real socket."""

import asyncio
import tempfile
from contextlib import asynccontextmanager
from functools import partial

import grpc
import pytest
import suite_api as api

from outrigger import PluginError
from outrigger._call.caller import Caller
from outrigger._call.dispatcher import Dispatcher
from outrigger._plugin.provided import Provided
from outrigger._serve.grpc_client import send_on
from outrigger._serve.grpc_options import common_options
from outrigger._serve.grpc_server import create_server
from outrigger._values.message import ANYTHING

LIMIT = 2**26


@asynccontextmanager
async def serving(implementation):
    dispatcher = Dispatcher(LIMIT)
    dispatcher.add(Provided([implementation.partial()]).routes)
    server = create_server(dispatcher, LIMIT)
    with tempfile.TemporaryDirectory() as folder:
        server.add_insecure_port(f"unix:{folder}/s")
        await server.start()
        try:
            async with grpc.aio.insecure_channel(f"unix:{folder}/s", common_options(LIMIT)) as channel:
                caller = Caller(partial(send_on, channel, takes_long_timeouts=True), "The host", LIMIT)
                yield api.PeerClient(caller), channel
        finally:
            await server.stop(None)


async def test_inputs_that_a_stock_client_cancels_never_look_complete():
    outcomes = asyncio.Queue()

    class Peer(api.Peer):
        async def sum(self, numbers, ctx):
            try:
                async for _number in numbers:
                    outcomes.put_nowait("read")
                outcomes.put_nowait("complete")
            except (asyncio.CancelledError, PluginError):
                outcomes.put_nowait("cancelled")
            return 0

    async with serving(Peer) as (_client, channel):
        for _round in range(300):
            call = channel.stream_unary("/suite.Peer/Sum")()
            await call.write(ANYTHING.encode(1))
            assert await outcomes.get() == "read"
            call.cancel()
            assert await outcomes.get() == "cancelled"


async def test_a_failure_is_not_hidden_by_a_write_that_comes_too_late():
    class Peer(api.Peer):
        async def sum(self, numbers, ctx):
            await anext(numbers)
            raise PluginError("NOT_FOUND", "enough")

    async with serving(Peer) as (client, _channel):
        for _round in range(200):
            with pytest.raises(PluginError, match="enough"):
                await client.sum(iter(int, 1))


async def test_a_slow_reader_gets_every_item_before_the_error():
    failed = asyncio.Event()

    class Peer(api.Peer):
        async def letters(self, word, ctx):
            for letter in word:
                yield letter
            failed.set()
            raise PluginError("NOT_FOUND", "no more")

    letters = []
    async with serving(Peer) as (client, _channel):
        with pytest.raises(PluginError, match="no more"):
            async for letter in client.letters("abcdefgh"):
                await failed.wait()
                await asyncio.sleep(0)
                letters.append(letter)
    assert "".join(letters) == "abcdefgh"


async def test_large_errors_and_binary_metadata_pass():
    class Peer(api.Peer):
        async def greet(self, name, ctx):
            ctx.set_header("x-seen-bin", ctx.metadata["x-sent-bin"])
            ctx.set_trailer("x-big", "t" * 8000)
            raise PluginError("NOT_FOUND", " ż" * 2000, details="d" * 16_000)

    got = {}
    async with serving(Peer) as (client, _channel):
        with pytest.raises(PluginError) as raised:
            await client.greet("a", metadata={"X-Sent-Bin": "AP8=,AQ"}, on_headers=got.update, on_trailers=got.update)
    assert (raised.value.__cause__.message, raised.value.details) == (" ż" * 2000, "d" * 16_000)
    assert got == {"x-seen-bin": "AP8=,AQ==", "x-big": "t" * 8000}


async def test_a_closed_channel_fails_its_calls_and_cancels_no_task():
    held = asyncio.Event()

    class Peer(api.Peer):
        async def wait(self, ctx):
            held.set()
            await asyncio.Event().wait()

    async with serving(Peer) as (client, channel):
        waiting = asyncio.create_task(client.wait())
        await held.wait()
        await channel.close()
        with pytest.raises(PluginError) as raised:
            await waiting
    assert raised.value.code == "UNAVAILABLE"
