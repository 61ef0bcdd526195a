"""A plugin written from Outrigger's .proto files alone. This file starts and stops it."""

import logging
import os
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc

import rpc
from host_link import HostLink
from outrigger.v1.plugin_pb2 import DescribeRequest, DescribeResponse
from plugin.plugin_pb2 import Empty
from security import MutualTls
from words import CONTRACT, Words


def serve(socket: str) -> None:
    host_pem = os.environ.get("PLUGIN_CLIENT_CERT")
    tls = MutualTls(host_pem) if host_pem else None
    max_message_bytes = int(os.environ.get("OUTRIGGER_MAX_MESSAGE_BYTES", str(64 * 2**20)))
    host = HostLink(tls, max_message_bytes)
    stopping = threading.Event()

    def describe(_request: DescribeRequest, _context: rpc.Context) -> DescribeResponse:
        return DescribeResponse(name="Words", version="1.0.0", contracts=[CONTRACT])

    def shutdown(_request: Empty, _context: rpc.Context) -> Empty:
        stopping.set()
        return Empty()

    # Each open call holds a thread, and the broker's stream holds one for good.
    server = grpc.server(
        ThreadPoolExecutor(max_workers=32),
        handlers=[
            grpc.method_handlers_generic_handler(
                "outrigger.v1.Plugin", {"Describe": rpc.unary(DescribeRequest, describe)}
            ),
            grpc.method_handlers_generic_handler("plugin.GRPCController", {"Shutdown": rpc.unary(Empty, shutdown)}),
            *host.handlers(),
            Words(host).handler(),
        ],
        options=[("grpc.max_receive_message_length", max_message_bytes)],
    )
    if tls:
        server.add_secure_port(f"unix:{socket}", tls.server)
    else:
        server.add_insecure_port(f"unix:{socket}")
    server.start()
    print(f"1|1|unix|{socket}|grpc|{tls.handshake_field if tls else ''}", flush=True)
    stopping.wait()
    # The host has let its calls end before it asks, and the broker's stream would never end.
    server.stop(grace=None).wait()


if __name__ == "__main__":
    if os.environ.get("OUTRIGGER_PLUGIN") != "outrigger":
        sys.exit("Words is a plugin: an application starts it.")
    logging.basicConfig(level=logging.INFO, format="[%(levelname)s] %(message)s")
    with tempfile.TemporaryDirectory(prefix="", dir=os.environ.get("PLUGIN_UNIX_SOCKET_DIR")) as folder:
        serve(os.path.join(folder, "words"))
