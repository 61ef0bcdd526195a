"""A grpcio server that compresses its replies. It repeats each request of the Lab contract."""

import sys
from concurrent.futures import ThreadPoolExecutor

import grpc

handlers = {
    "Echo": grpc.unary_unary_rpc_method_handler(lambda request, _context: request),
    "Shout": grpc.stream_stream_rpc_method_handler(lambda requests, _context: requests),
}
server = grpc.server(
    ThreadPoolExecutor(),
    handlers=[grpc.method_handlers_generic_handler("test.Lab", handlers)],
    compression=grpc.Compression[sys.argv[1]],
)
port = server.add_insecure_port("127.0.0.1:0")
server.start()
print(f"127.0.0.1:{port}", flush=True)
server.wait_for_termination()
