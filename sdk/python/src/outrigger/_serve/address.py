"""Where a server listens."""

import ipaddress
import os
import re
from typing import NamedTuple
from urllib.parse import quote


class Address(NamedTuple):
    network: str
    """Either "unix" or "tcp"."""
    address: str

    @classmethod
    def parse(cls, target: str) -> "Address | None":
        if path := re.fullmatch("unix:(?://)?(.+)", target):
            return cls("unix", os.path.abspath(path[1]))
        port = re.fullmatch(r"(?:\[[^]]+]|[^:]+):([0-9]{1,5})", target)
        return cls("tcp", target) if port and int(port[1]) < 2**16 else None

    @property
    def host(self) -> str:
        return self.address.rpartition(":")[0]

    @property
    def is_local(self) -> bool:
        if self.network == "unix" or self.host == "localhost":
            return True
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False

    @property
    def grpc_target(self) -> str:
        """grpcio reads a target as a URI, so a path must be escaped."""
        return f"unix:{quote(os.fsencode(self.address))}" if self.network == "unix" else self.address

    def is_end(self, name: object) -> bool:
        """Says whether a result of `getsockname()` or `getpeername()` is this address."""
        if self.network == "unix" or not isinstance(name, tuple):
            return name == self.address
        if str(name[1]) != self.address.rpartition(":")[2]:
            return False
        try:
            own = ipaddress.ip_address(self.host.strip("[]"))
        except ValueError:
            # The host is a name, which may stand for several addresses.
            return True
        return own.is_unspecified or str(own) == str(name[0]).removeprefix("::ffff:")

    def __str__(self) -> str:
        return f"unix:{self.address}" if self.network == "unix" else self.address
