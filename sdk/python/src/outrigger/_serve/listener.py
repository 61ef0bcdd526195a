"""Decides where the plugin's server listens, and removes the files that this leaves."""

import os
import secrets
import shutil
import socket
import stat
import sys
import tempfile
from contextlib import suppress

import grpc

from outrigger._plugin.checks import reject
from outrigger._plugin.definition import Definition
from outrigger._serve.address import Address

# The limit of macOS. Linux allows four bytes more.
_MAX_SOCKET_PATH_BYTES = 103


class Listener:
    def __init__(self, definition: Definition) -> None:
        self.fixed = None if definition.listen is None else Address.parse(definition.listen)
        if definition.listen is not None and self.fixed is None:
            reject('listen must be "host:port" or "unix:/path"')
        default = "tcp" if sys.platform == "win32" else "unix"
        self.network = self.fixed.network if self.fixed else definition.network or default
        self._own_folder: str | None = None

    def bind(self, server: grpc.aio.Server, credentials: grpc.ServerCredentials | None) -> Address:
        candidates = self._candidates()
        for address in candidates:
            try:
                target = address.grpc_target
                port = server.add_secure_port(target, credentials) if credentials else server.add_insecure_port(target)
            except RuntimeError:
                continue
            if address.network == "tcp":
                return Address("tcp", f"{address.host}:{port}")
            if not self.fixed:
                _share_with_group(address.address, 0o660)
            return address
        place = candidates[0] if len(candidates) == 1 else "any port from PLUGIN_MIN_PORT to PLUGIN_MAX_PORT"
        causes = "The address may be in use" + (", or the certificate or its key may be wrong" if credentials else "")
        reject(f"it cannot listen on {place}. {causes}")

    def remove_files(self) -> None:
        """grpcio removes the socket itself."""
        if self._own_folder:
            shutil.rmtree(self._own_folder, ignore_errors=True)

    def _candidates(self) -> list[Address]:
        if self.fixed:
            if self.fixed.network == "unix":
                _check_path(self.fixed.address)
            return [self.fixed]
        if self.network == "tcp":
            lowest = int(os.environ.get("PLUGIN_MIN_PORT") or 0)
            highest = int(os.environ.get("PLUGIN_MAX_PORT") or 0) or (65535 if lowest else 0)
            return [Address("tcp", f"127.0.0.1:{port}") for port in range(lowest, highest + 1)]
        folder = os.environ.get("PLUGIN_UNIX_SOCKET_DIR") or self._make_folder()
        path = os.path.join(folder, f"p{secrets.token_hex(4)}")
        _check_path(path)
        return [Address("unix", path)]

    def _make_folder(self) -> str:
        has_room = len(os.fsencode(tempfile.gettempdir())) + 32 <= _MAX_SOCKET_PATH_BYTES
        self._own_folder = tempfile.mkdtemp(prefix="outrigger-", dir=None if has_room else "/tmp")
        _share_with_group(self._own_folder, 0o770)
        return self._own_folder


def _check_path(path: str) -> None:
    if len(os.fsencode(path)) > _MAX_SOCKET_PATH_BYTES + (4 if sys.platform == "linux" else 0):
        reject(f"the path {path} is too long for a socket")
    if not os.path.isdir(os.path.dirname(path)):
        reject(f"the folder of the socket {path} does not exist")
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(os.lstat(path).st_mode):
        reject(f"{path} exists, and is not a socket")
    # grpcio replaces any socket, even one that another process is listening on.
    if sys.platform != "win32":
        with socket.socket(socket.AF_UNIX) as probe, suppress(ConnectionRefusedError):
            probe.connect(path)
            reject(f"another process is listening on {path}")


def _share_with_group(path: str, mode: int) -> None:
    if group := os.environ.get("PLUGIN_UNIX_SOCKET_GROUP"):
        try:
            shutil.chown(path, group=int(group) if group.isdecimal() else group)
        except (LookupError, OSError) as error:
            reject(f"it cannot give its socket to the group {group}: {error}")
        os.chmod(path, mode)
