"""Writes the SDK's protobuf code from the repository's proto folder. With --check, fails if that code is not current."""

import sys
import tempfile
from pathlib import Path

from grpc_tools import protoc  # type: ignore[import-untyped]

SDK = Path(__file__).resolve().parent.parent
PROTO = SDK.parent.parent / "proto"
SOURCE = SDK / "src"


def generate() -> dict[Path, str]:
    own = [f"outrigger/v1/{file.name}" for file in sorted((PROTO / "outrigger/v1").glob("*.proto"))]
    with tempfile.TemporaryDirectory() as folder:
        # go-plugin's file is mapped into our package, so that the SDK installs no package named "plugin".
        paths = [f"-Ioutrigger/v1={PROTO / 'outrigger/v1'}", f"-Ioutrigger/_goplugin={PROTO / 'plugin'}"]
        outputs = [f"--python_out={folder}", f"--pyi_out={folder}"]
        if protoc.main(["protoc", *paths, *outputs, *own, "outrigger/_goplugin/plugin.proto"]) != 0:
            sys.exit("protoc failed.")
        files = read_generated(Path(folder))
    # protoc's stubs have a bare Mapping, which a strict check of a plugin would report.
    note = '# mypy: disable-error-code="type-arg"\n'
    return {path: note + text if path.suffix == ".pyi" else text for path, text in files.items()}


def read_generated(folder: Path) -> dict[Path, str]:
    files = [*folder.rglob("*_pb2.py"), *folder.rglob("*_pb2.pyi")]
    return {file.relative_to(folder): file.read_text("utf-8") for file in files}


def main() -> None:
    wanted, found = generate(), read_generated(SOURCE)
    stale = sorted(path for path in wanted.keys() | found.keys() if wanted.get(path) != found.get(path))
    if stale and "--check" in sys.argv:
        sys.exit(f"Not current: {', '.join(map(str, stale))}. Run sdk/python/scripts/generate_protobuf.py.")
    for path in stale:
        if path in wanted:
            (SOURCE / path).write_text(wanted[path], "utf-8")
        else:
            (SOURCE / path).unlink()


if __name__ == "__main__":
    main()
