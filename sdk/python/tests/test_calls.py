import asyncio
import subprocess
import sys
from dataclasses import replace

import pytest
import suite_api as api

from outrigger import BlockingContext, Commands, Context, Files, Http, Plugin, PluginError, ProtoService
from outrigger._values.message import ANYTHING
from outrigger.testing import run_plugin
from outrigger.v1 import commands_pb2, files_pb2, http_pb2


def providing(implementation):
    return run_plugin(Plugin(name="p", provides=[implementation.partial()]))


def failure_of(call):
    with pytest.raises(PluginError) as raised:
        call()
    return raised.value


@pytest.mark.parametrize("error", [SystemExit(3), StopIteration(), KeyboardInterrupt(), asyncio.CancelledError()])
def test_an_exception_that_is_special_to_asyncio_fails_only_its_call(error):
    class Text(api.Text):
        def greet(self, name, ctx):
            raise error

        async def wrap(self, text, ctx):
            raise error

    with providing(Text) as running:
        client = running.client(api.Text)
        assert [failure_of(lambda: client.greet("a")).code, failure_of(lambda: client.wrap("a")).code] == [
            "HANDLER_FAILED"
        ] * 2


def test_a_handler_that_ignores_an_invalid_input_still_fails():
    class Lenient(api.Peer):
        def sum(self, numbers, ctx):
            try:
                return sum(numbers)
            except PluginError:
                return 0

    with providing(Lenient) as running:
        client = running.client(api.Peer)
        assert client.sum(iter([1, 2])) == 3
        loose = replace(api.Peer.__service__.methods["sum"], input=ANYTHING)
        assert failure_of(lambda: client._call(loose, [1, "2"], {})).code == "INVALID_ARGUMENT"


def test_the_mistakes_of_a_handler_are_named():
    class Peer(api.Peer):
        def letters(self, word, ctx):
            return word

        def greet(self, name, ctx):
            return asyncio.sleep(0)

        async def wait(self, ctx):
            return "done"

    with providing(Peer) as running:
        client = running.client(api.Peer)
        assert "must yield its results" in failure_of(lambda: list(client.letters("ab"))).message
        assert "async def" in failure_of(lambda: client.greet("a")).message
        assert "expected no value, got str" in failure_of(client.wait).message
        assert failure_of(lambda: client.sum([])).code == "UNIMPLEMENTED"


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"timeout_ms": 5}, "no option timeout_ms"),
        ({"timeout": "5"}, "number of seconds"),
        ({"timeout": 0}, "timed out"),
        ({"metadata": {"grpc-x": "a"}}, "reserved"),
        ({"metadata": {"a": "ż"}}, "printable ASCII"),
        ({"metadata": {"a-bin": "!"}}, "base64"),
        ({"metadata": {"a": "x" * 9000}}, "over the limit"),
    ],
)
def test_wrong_options_are_refused(options, problem):
    with run_plugin(Plugin(name="p", execute=lambda text, ctx: text)) as running:
        assert problem in failure_of(lambda: running.execute("a", **options)).message


async def test_a_source_that_breaks_cancels_the_call():
    outcome = asyncio.Future()
    has_read = asyncio.Event()

    class Peer(api.Peer):
        async def sum(self, numbers, ctx):
            try:
                async for _number in numbers:
                    has_read.set()
            finally:
                outcome.set_result(ctx.cancelled)

    async def numbers():
        yield 1
        await has_read.wait()
        raise OSError("the source broke")

    async with providing(Peer) as running:
        with pytest.raises(OSError, match="the source broke"):
            await running.client(api.Peer).sum(numbers())
        assert await outcome is True


async def test_a_client_takes_from_its_call_only_while_that_call_is_open():
    seen, kept = [], []

    class Peer(api.Peer):
        async def greet(self, name, ctx):
            seen.append((dict(ctx.metadata), ctx.time_left is not None))
            return name

    async def execute(text, ctx):
        kept.append(ctx.host(api.Peer))
        return await kept[0].greet(text)

    async with run_plugin(Plugin(name="p", execute=execute), services=[Peer.partial()]) as running:
        await running.execute("a", timeout=600, metadata={"baggage": "a=1", "authorization": "mine"})
        await kept[0].greet("later")
    assert seen == [({"baggage": "a=1"}, True), ({}, False)]


async def test_a_blocking_context_on_the_event_loop_is_refused_and_does_not_hang():
    kept = []

    async def execute(text, ctx):
        return kept[0].state.get(text)

    async with run_plugin(Plugin(name="p", start=lambda ctx: kept.append(ctx), execute=execute)) as running:
        with pytest.raises(PluginError, match="blocking call cannot be made on the event loop"):
            await running.execute("a")


def test_the_guarded_services_take_plain_arguments_and_can_be_faked(tmp_path):
    written = {}

    class FakeFiles(Files):
        def write(self, request, ctx):
            written[request.path] = request.content
            return files_pb2.FilesWriteResponse()

        def list(self, request, ctx):
            return files_pb2.FilesListResponse(entries=[{"name": "a", "kind": "file"}])

    class FakeHttp(Http):
        def request(self, request, ctx):
            return http_pb2.HttpRequestResponse(body=f"{request.method} {request.headers[0].value} ".encode())

    class FakeCommands(Commands):
        def run(self, request, ctx):
            return commands_pb2.CommandsRunResponse(stdout=request.stdin + request.args[0].encode())

    async def execute(text, ctx):
        page = await ctx.host(Http).request(text, method="PUT", headers={"accept": "text"})
        await ctx.host(Files).write(tmp_path, (await ctx.host(Commands).run("cat", ["-n"], stdin=page.body)).stdout)
        return (await ctx.host(Files).list(tmp_path))[0].name

    with run_plugin(
        Plugin(name="p", execute=execute), services=[FakeFiles.partial(), FakeHttp(), FakeCommands()]
    ) as running:
        assert running.execute("https://shop.invalid") == "a"
    assert written == {str(tmp_path): b"PUT text -n"}


def test_a_proto_service_must_be_complete_and_must_return_its_own_message():
    class Handlers:
        def Read(self, request, ctx):
            return files_pb2.FilesReadRequest(path="misread as content")

    service = files_pb2.DESCRIPTOR.services_by_name["Files"]
    assert "Write, List" in failure_of(lambda: ProtoService(service, Handlers())).message
    with run_plugin(Plugin(name="p", provides=[ProtoService(service, Handlers(), partial=True)])) as running:
        assert "expected outrigger.v1.FilesReadResponse" in failure_of(lambda: running.client(Files).read("/a")).message


async def wants_blocking(ctx: BlockingContext): ...


def wants_async(ctx: Context): ...


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"name": "a/b"}, "name must be"),
        ({"provides": [api.Text]}, "instances"),
        ({"needs": "store"}, "needs must be a list"),
        ({"settings": dict}, "pydantic.BaseModel"),
        ({"execute": lambda text: text}, "execute must take (text, ctx)"),
        ({"start": wants_blocking}, "start is an async function, so its context is a Context"),
        ({"stop": wants_async}, "stop is a plain function, so its context is a BlockingContext"),
    ],
)
def test_a_wrong_definition_is_refused(options, problem):
    assert problem in failure_of(lambda: Plugin(**{"name": "p", **options})).message


def test_a_contract_cannot_be_served_twice():
    with pytest.raises(PluginError, match="suite.Text is implemented twice"):
        run_plugin(Plugin(name="p", provides=[api.Text.partial(), api.Text.partial()])).__enter__()


def test_importing_the_sdk_does_not_load_cryptography():
    code = "import sys, outrigger; sys.exit('cryptography' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
