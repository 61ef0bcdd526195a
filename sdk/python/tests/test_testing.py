import json
import logging

import pytest
import suite_api as api

from outrigger import Event, Plugin, PluginError, subscribe
from outrigger._plugin.log import _Formatter
from outrigger.testing import LogRecord, run_plugin


class Peer(api.Peer):
    def greet(self, name, ctx):
        return f"Hi, {name}"

    async def double(self, numbers, ctx):
        async for number in numbers:
            yield 2 * number


class Inner(api.Text):
    def wrap(self, text, ctx):
        return f"[{text}]"


class Text(api.Text):
    async def greet(self, name, ctx):
        doubled = [number async for number in ctx.use("peer", api.Peer).double([1, 2])]
        return f"{await ctx.host(api.Peer).greet(name)} {await ctx.use('peer', api.Peer).greet('you')} {doubled}"

    def wrap(self, text, ctx):
        return f"({ctx.next(api.Text).wrap(text)})"


async def on_ping(event, ctx):
    await ctx.publish(api.Pong, api.PongPayload(text=f"{event.payload.n} from {event.source}"))


PLUGIN = Plugin(
    name="p",
    provides=[Text()],
    needs=["peer"],
    publishes=[api.Pong],
    subscribes=[subscribe(api.Ping, on_ping)],
    sleep=lambda ctx: ctx.log.debug("asleep", depth=float("nan"), order=api.PingPayload(n=1)),
    stop=lambda ctx: ctx.state.set("stopped", ctx.cancelled),
    check_health=lambda ctx: False,
)
FAKES = {"services": [Peer.partial()], "needs": {"peer": [Peer.partial()]}, "next": [Inner.partial()]}


def test_a_plain_test_sees_everything():
    with run_plugin(PLUGIN, **FAKES) as running:
        assert running.client(api.Text).greet("Ada") == "Hi, Ada Hi, you [2, 4]"
        assert running.client(api.Text).wrap("a") == "([a])"
        running.deliver(api.Ping, api.PingPayload(n=1), "other")
        assert running.check_health() is False
        running.run_hook("sleep")
        assert running.check_health() is True
    assert running.events == [Event("suite.pong", api.PongPayload(text="1 from other"), "p")]
    assert running.logs[-1] == LogRecord("debug", "asleep", {"depth": "nan", "order": {"n": 1}})
    assert running.state == {"stopped": True}


async def test_an_async_test_has_the_same():
    async with run_plugin(PLUGIN, **FAKES) as running:
        assert await running.client(api.Text).greet("Ada") == "Hi, Ada Hi, you [2, 4]"
        await running.deliver(api.Ping, api.PingPayload(n=2))
    assert [event.payload.text for event in running.events] == ["2 from None"]


@pytest.mark.parametrize(
    ("missing", "method", "problem"),
    [("services", "greet", "services option"), ("needs", "greet", "needs option"), ("next", "wrap", "no next plugin")],
)
def test_a_missing_fake_is_named(missing, method, problem):
    fakes = {name: fake for name, fake in FAKES.items() if name != missing}
    with run_plugin(PLUGIN, **fakes) as running, pytest.raises(PluginError, match=problem):
        getattr(running.client(api.Text), method)("a")


def test_a_topic_that_the_plugin_does_not_declare_is_refused():
    plugin = Plugin(name="p", subscribes=[subscribe(api.Ping, on_ping)])
    with run_plugin(plugin) as running, pytest.raises(PluginError, match="list it in the plugin's publishes"):
        running.deliver(api.Ping, api.PingPayload(n=1))


@pytest.mark.parametrize("hook", ["start", "stop"])
def test_a_hook_that_raises_fails_the_test(hook):
    with pytest.raises(ZeroDivisionError), run_plugin(Plugin(name="p", **{hook: lambda ctx: 1 / 0})):
        pass


def test_a_standard_log_record_has_its_level_and_fields():
    record = logging.makeLogRecord(
        {"name": "db", "levelno": logging.CRITICAL, "msg": "%d down", "args": (2,), "port": 80}
    )
    line = json.loads(_Formatter("").format(record))
    assert (line["@level"], line["@message"], line["logger"], line["port"]) == ("error", "2 down", "db", 80)
