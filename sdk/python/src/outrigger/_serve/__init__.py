"""A plugin as a process: gRPC, the handshake, output and exit."""
