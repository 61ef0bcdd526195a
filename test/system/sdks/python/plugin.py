"""The plugin of the suite. It must behave as typescript/plugin.js does.

The methods that test each kind of call, cancellation and calls to peers exist in both forms. They are async, or plain
with SUITE_FORM=plain. The suite runs once for each form.
"""

import asyncio
import os
import threading
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from datetime import datetime
from typing import Annotated

import counter_pb2
import suite_api as api
from counter_pb2_grpc import CounterStub
from outrigger import BlockingContext, Context, Event, Files, PluginError, ProtoService, Tls, serve, subscribe
from pydantic import BaseModel, Field, SecretStr

UNTIL = datetime.fromisoformat("2030-01-02T03:04:05.678Z")
NEED = os.environ.get("SUITE_NEEDS")


class Settings(BaseModel):
    greeting: Annotated[str, Field(min_length=1, description="How to greet.")] = "Hello"
    limit: Annotated[int, Field(ge=1)] = 3
    token: SecretStr | None = None


class DiskError(Exception):
    def __init__(self, message: str, code: str, free: int) -> None:
        super().__init__(message)
        self.code = code
        self.free = free


class Memory:
    healthy = True
    since_start: Context

    def __init__(self) -> None:
        self.notes = Counter[str]()
        self.tasks: list[asyncio.Task[None]] = []
        self._lock = threading.Lock()

    def note(self, key: str) -> None:
        with self._lock:
            self.notes[key] += 1


memory = Memory()
note = memory.note


def out_of_stock(sku: str, message: str) -> api.OutOfStock:
    return api.OutOfStock(api.OutOfStockDetails(sku=sku, until=UNTIL), message)


def counted(request: api.ProbeCountInput) -> Iterator[str]:
    for number in range(1, request.to + 1):
        note("item")
        yield str(number).ljust(request.size, ".")
    if request.fails:
        raise out_of_stock("more", "no more")


class SharedProbe(api.Probe):
    """The methods that have one form."""

    async def echo(self, everything: api.Everything, ctx: Context) -> api.Everything:
        return everything

    def echo_any(self, wrapped: api.ProbeEchoAnyInput, ctx: BlockingContext) -> api.ProbeEchoAnyOutput:
        return api.ProbeEchoAnyOutput(value=wrapped.value)

    async def defaults(self, given: api.ProbeDefaultsInput, ctx: Context) -> api.ProbeDefaultsOutput:
        return api.ProbeDefaultsOutput(count=given.count, word=given.word, on=given.on, tags=given.tags)

    async def empty(self, ctx: Context) -> api.ProbeEmptyOutput:
        return api.ProbeEmptyOutput(list=[], map={}, bytes=b"")

    async def order(self, order: api.Order, ctx: Context) -> str:
        note("order")
        if order.sku == "gone":
            raise out_of_stock(order.sku, "none left")
        return f"{order.quantity} of {order.sku}"

    def fail(self, how: api.ProbeFailInput, ctx: BlockingContext) -> int:
        match how:
            case "coded":
                raise PluginError("NOT_FOUND", "no such żółć, 100%", details={"id": 7})
            case "undeclared":
                raise DiskError("cannot save", code="ENOSPC", free=0) from OSError("the disk is full")
            case "crash":
                raise TypeError("a bug")
            case "hugeDetails":
                raise PluginError("NOT_FOUND", "too much", details="x" * 100_000)
            case "hugeMessage":
                raise RuntimeError("ż" * 100_000)
            case "badResult":
                return -1

    def context(self, ctx: BlockingContext) -> api.ProbeContextOutput:
        ctx.set_header("x-header", "first")
        ctx.set_trailer("x-trailer", "last")
        time_left_ms = None if ctx.time_left is None else 1000 * ctx.time_left
        return api.ProbeContextOutput(plugin=ctx.plugin, metadata=dict(ctx.metadata), time_left_ms=time_left_ms)

    async def noted(self, key: str, ctx: Context) -> int:
        return memory.notes[key]

    async def later(self, ms: int, ctx: Context) -> None:
        async def greet() -> None:
            await asyncio.sleep(ms / 1000)
            text = await memory.since_start.host(api.Peer).greet("later")
            await memory.since_start.publish(api.Pong, api.PongPayload(text=text))

        memory.tasks.append(asyncio.create_task(greet()))

    def read_file(self, path: str, ctx: BlockingContext) -> bytes:
        return ctx.host(Files).read(path)

    async def set_state(self, entry: api.ProbeSetStateInput, ctx: Context) -> None:
        await ctx.state.set(entry.key, entry.value)

    def get_state(self, key: str, ctx: BlockingContext) -> api.ProbeGetStateOutput:
        return api.ProbeGetStateOutput(value=ctx.state.get(key))

    async def delete_state(self, key: str, ctx: Context) -> list[str]:
        await ctx.state.delete(key)
        return await ctx.state.keys()

    async def set_healthy(self, healthy: bool, ctx: Context) -> None:
        memory.healthy = healthy

    async def say(self, text: str, ctx: Context) -> None:
        ctx.log.warning(text, port=80)
        print(f"printed {text}")


class AsyncProbe(SharedProbe):
    async def hold(self, key: str, ctx: Context) -> None:
        note(f"{key} held")
        try:
            await asyncio.Event().wait()
        finally:
            note(f"{key} cancelled" if ctx.cancelled else f"{key} broken")

    async def count(self, request: api.ProbeCountInput, ctx: Context) -> AsyncIterator[str]:
        try:
            for item in counted(request):
                yield item
        finally:
            note("count ended")

    async def total(self, orders: AsyncIterator[api.Order], ctx: Context) -> int:
        total = 0
        try:
            async for order in orders:
                note("order")
                total += order.quantity
            note("total complete")
        finally:
            note("total ended")
        return total

    async def sip(self, chunks: AsyncIterator[bytes], ctx: Context) -> None:
        await anext(chunks)
        note("sipped")
        await asyncio.Event().wait()

    async def shout(self, words: AsyncIterator[str], ctx: Context) -> AsyncIterator[str]:
        async for word in words:
            yield f"{word}!"

    async def increment(self, key: str, ctx: Context) -> int:
        return await ctx.state.update(key, lambda count: int(count) + 1, default=0)

    async def relay(self, request: api.ProbeRelayInput, ctx: Context) -> str:
        peer = ctx.host(api.Peer) if request.to == "host" else ctx.use(request.to, api.Peer)
        match request.what:
            case "greet":
                return await peer.greet("Ada", metadata={"x-from": "probe"})
            case "letters":
                return ",".join([letter async for letter in peer.letters("abc")])
            case "sum":
                return str(await peer.sum([1, 2, 3]))
            case "double":
                return ",".join([str(number) async for number in peer.double([1, 2, 3])])
            case "caught":
                try:
                    await peer.reserve(api.Order(sku="gone", quantity=1))
                except api.OutOfStock as error:
                    return f"{error.details.sku} until {error.details.until.year}"
            case "uncaught" | "invalid":
                await peer.reserve(api.Order(sku="gone" if request.what == "uncaught" else "banned", quantity=1))
            case "wait":
                await peer.wait()
            case "proto":
                counter = ctx.host(CounterStub) if request.to == "host" else ctx.use(request.to, CounterStub)
                return str((await counter.Add(counter_pb2.AddRequest(numbers=[4, 5]))).value)
        return "no failure"


class PlainProbe(SharedProbe):
    def hold(self, key: str, ctx: BlockingContext) -> None:
        note(f"{key} held")
        ctx.wait_cancelled()
        note(f"{key} cancelled")

    def count(self, request: api.ProbeCountInput, ctx: BlockingContext) -> Iterator[str]:
        try:
            yield from counted(request)
        finally:
            note("count ended")

    def total(self, orders: Iterator[api.Order], ctx: BlockingContext) -> int:
        total = 0
        try:
            for order in orders:
                note("order")
                total += order.quantity
            note("total complete")
        finally:
            note("total ended")
        return total

    def sip(self, chunks: Iterator[bytes], ctx: BlockingContext) -> None:
        next(chunks)
        note("sipped")
        ctx.wait_cancelled()

    def shout(self, words: Iterator[str], ctx: BlockingContext) -> Iterator[str]:
        for word in words:
            yield f"{word}!"

    def increment(self, key: str, ctx: BlockingContext) -> int:
        return ctx.state.update(key, lambda count: int(count) + 1, default=0)

    def relay(self, request: api.ProbeRelayInput, ctx: BlockingContext) -> str:
        peer = ctx.host(api.Peer) if request.to == "host" else ctx.use(request.to, api.Peer)
        match request.what:
            case "greet":
                return peer.greet("Ada", metadata={"x-from": "probe"})
            case "letters":
                return ",".join(peer.letters("abc"))
            case "sum":
                return str(peer.sum(number for number in [1, 2, 3]))
            case "double":
                return ",".join(map(str, peer.double([1, 2, 3])))
            case "caught":
                try:
                    peer.reserve(api.Order(sku="gone", quantity=1))
                except api.OutOfStock as error:
                    return f"{error.details.sku} until {error.details.until.year}"
            case "uncaught" | "invalid":
                peer.reserve(api.Order(sku="gone" if request.what == "uncaught" else "banned", quantity=1))
            case "wait":
                peer.wait()
            case "proto":
                counter = ctx.host(CounterStub) if request.to == "host" else ctx.use(request.to, CounterStub)
                return str(counter.Add(counter_pb2.AddRequest(numbers=[4, 5])).value)
        return "no failure"


class Text(api.Text):
    def greet(self, name: str, ctx: BlockingContext) -> str:
        return f"{ctx.settings(Settings).greeting}, {name}"

    async def wrap(self, text: str, ctx: Context) -> str:
        return f"({await ctx.next(api.Text).wrap(f'{text}!')})"


class Counting:
    async def Add(self, request: counter_pb2.AddRequest, ctx: Context) -> counter_pb2.Total:
        return counter_pb2.Total(value=sum(request.numbers))

    def Steps(self, request: counter_pb2.AddRequest, ctx: BlockingContext) -> list[counter_pb2.Total]:
        return [counter_pb2.Total(value=number) for number in request.numbers]


def execute(text: str, ctx: BlockingContext) -> str:
    return f"<{text}>"


def on_ping(event: Event[api.PingPayload], ctx: BlockingContext) -> None:
    ctx.publish(api.Pong, api.PongPayload(text=f"{event.payload.n} from {event.source or 'the host'}"))


async def start(ctx: Context) -> None:
    memory.since_start = ctx
    if ctx.settings(Settings).greeting == "fail":
        raise RuntimeError("cannot start")
    ctx.log.info("hook start")


def configure(ctx: BlockingContext) -> None:
    if ctx.settings(Settings).greeting == "fail":
        raise RuntimeError("cannot change")
    if ctx.settings(Settings).greeting == "busy":
        raise PluginError("UNAVAILABLE", "try later", details={"seconds": 3})
    ctx.log.info(f"hook configure {ctx.settings(Settings).greeting}")


def stop(ctx: BlockingContext) -> None:
    ctx.log.info(f"hook stop {ctx.use(NEED, api.Peer).greet('bye')}" if NEED else "hook stop")


def own_tls() -> Tls | None:
    if "SUITE_CERT" not in os.environ:
        return None
    return Tls(cert=os.environ["SUITE_CERT"], key=os.environ["SUITE_KEY"], ca=os.environ["SUITE_CA"])


serve(
    name="probe",
    version="1.2.3",
    description="The plugin of the suite.",
    execute=execute,
    provides=[
        PlainProbe() if os.environ.get("SUITE_FORM") == "plain" else AsyncProbe(),
        Text(),
        ProtoService(counter_pb2.DESCRIPTOR.services_by_name["Counter"], Counting()),
    ],
    settings=Settings,
    needs={NEED: "^2"} if NEED else [],
    publishes=[api.Pong],
    subscribes=[subscribe(api.Ping, on_ping)],
    start=start,
    configure=configure,
    stop=stop,
    sleep=lambda ctx: ctx.log.info("hook sleep"),
    resume=lambda ctx: ctx.log.info("hook resume"),
    install=lambda ctx: ctx.log.info("hook install"),
    uninstall=lambda ctx: ctx.log.info("hook uninstall"),
    check_health=lambda ctx: memory.healthy,
    listen=os.environ.get("SUITE_LISTEN"),
    tls=own_tls(),
)
