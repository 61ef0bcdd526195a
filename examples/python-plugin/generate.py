"""Writes the protocol's message classes next to this file, from the proto folder in the argument."""

import sys
from pathlib import Path

from grpc_tools import protoc  # type: ignore[import-untyped]

here = Path(__file__).parent
proto = Path(sys.argv[1]).resolve()
# Not proto/grpc: a package of that name would hide grpcio.
files = [str(file) for folder in ("outrigger", "plugin") for file in (proto / folder).rglob("*.proto")]
sys.exit(protoc.main(["protoc", f"--proto_path={proto}", f"--python_out={here}", f"--pyi_out={here}", *files]))
