"""The options that the plugin's server and its channel to the host share."""

from outrigger._serve.grpc_status import MAX_METADATA_BYTES

_LARGEST_INT32 = 2**31 - 1


def common_options(max_message_bytes: int) -> list[tuple[str, int | str]]:
    return [
        # The call layer enforces a small limit, with a better message.
        ("grpc.max_receive_message_length", min(max(max_message_bytes, 2**20) + 1024, _LARGEST_INT32)),
        # By default grpcio refuses metadata of over 8 KiB at random, and an error's trailers may take 64 KiB.
        ("grpc.max_metadata_size", 2 * MAX_METADATA_BYTES),
        ("grpc.absolute_max_metadata_size", 2 * MAX_METADATA_BYTES),
        # With probing, the window grows until a stream that nobody reads holds hundreds of megabytes.
        ("grpc.http2.bdp_probe", 0),
        ("grpc.http2.lookahead_bytes", 2**20),
    ]
