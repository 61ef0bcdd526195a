"""Serves a part of test/system/go/probe.proto. Its arguments are the folder of the generated code, and the network."""

import importlib
import logging
import subprocess
import sys

from outrigger import Handshake, PluginError, ProtoService, serve

sys.path.insert(0, sys.argv[1])
probe = importlib.import_module("probe_pb2")


class Probe:
    async def Echo(self, message, ctx):
        return probe.Message(text=message.text + ctx.metadata.get("x-suffix", ""))

    def Sum(self, numbers, ctx):
        return probe.Number(value=sum(number.value for number in numbers))

    def Fail(self, status, ctx):
        raise PluginError("HANDLER_FAILED", status.message, grpc_status=status.code)

    def Log(self, request, ctx):
        logging.getLogger("probe").warning(request.message, extra=dict(request.fields))
        return probe.Empty()

    def Print(self, request, ctx):
        print(request.stdout)
        subprocess.run(["echo", "from a child"], check=True)
        return probe.Empty()


class Edition:
    def Get(self, request, ctx):
        return probe.Number(value=2)


services = probe.DESCRIPTOR.services_by_name
print("before the handshake")
serve(
    name="probe",
    provides=[ProtoService(services["Probe"], Probe(), partial=True)],
    versions={1: [], 2: [ProtoService(services["Edition2"], Edition())]},
    handshake=Handshake(cookie_key="PROBE_COOKIE", cookie_value="oatmeal"),
    network=sys.argv[2],
)
