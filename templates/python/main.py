"""Serves greeter.py to an Outrigger host."""

import os
import sys
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
from google.protobuf.message import Message
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

import greeter
from outrigger.v1.plugin_pb2 import DescribeRequest, DescribeResponse, ExecuteRequest, ExecuteResponse
from plugin.plugin_pb2 import Empty
from security import MutualTls

stopping = threading.Event()


def describe(_request: DescribeRequest) -> DescribeResponse:
    return DescribeResponse(name=greeter.NAME, version=greeter.VERSION, contracts=["outrigger.v1.Plugin"])


def execute(request: ExecuteRequest) -> ExecuteResponse:
    return ExecuteResponse(output=greeter.execute(request.input))


def shutdown(_request: Empty) -> Empty:
    stopping.set()
    return Empty()


def method(request: type[Message], handle: Callable[[Any], Message]) -> "grpc.RpcMethodHandler[Any, Any]":
    return grpc.unary_unary_rpc_method_handler(lambda given, _: handle(given).SerializeToString(), request.FromString)


def make_server() -> grpc.Server:
    services = {
        "outrigger.v1.Plugin": {
            "Describe": method(DescribeRequest, describe),
            "Execute": method(ExecuteRequest, execute),
        },
        "plugin.GRPCController": {"Shutdown": method(Empty, shutdown)},
    }
    limit = int(os.environ.get("OUTRIGGER_MAX_MESSAGE_BYTES", str(64 * 2**20)))
    server = grpc.server(
        ThreadPoolExecutor(max_workers=16),
        handlers=[grpc.method_handlers_generic_handler(name, methods) for name, methods in services.items()],
        options=[("grpc.max_receive_message_length", limit)],
    )
    # A thread of its own, so that a check does not wait behind long calls.
    vars(health.HealthServicer.Check)["experimental_thread_pool"] = ThreadPoolExecutor(max_workers=1)
    checks = health.HealthServicer()
    checks.set("plugin", health_pb2.HealthCheckResponse.SERVING)
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    return server


def main() -> None:
    if os.environ.get("OUTRIGGER_PLUGIN") != "outrigger":
        sys.exit(f"{greeter.NAME} is a plugin. Try: outrigger call . execute World")
    server = make_server()
    with tempfile.TemporaryDirectory(prefix="", dir=os.environ.get("PLUGIN_UNIX_SOCKET_DIR")) as folder:
        socket, certificate = os.path.join(folder, "s"), ""
        if host_pem := os.environ.get("PLUGIN_CLIENT_CERT"):
            tls = MutualTls(host_pem)
            server.add_secure_port(f"unix:{socket}", tls.server)
            certificate = tls.handshake_field
        else:
            server.add_insecure_port(f"unix:{socket}")
        server.start()
        print(f"1|1|unix|{socket}|grpc|{certificate}", flush=True)
        stopping.wait()
        server.stop(grace=1).wait()


if __name__ == "__main__":
    main()
