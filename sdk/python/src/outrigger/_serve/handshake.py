"""The cookie, the protocol version and the handshake line."""

import os

from outrigger._plugin.definition import Definition, protocol_versions_of
from outrigger._serve.address import Address
from outrigger._text import quote

_CORE_PROTOCOL_VERSION = 1


def missing_host(definition: Definition) -> str | None:
    """An explanation for the user, unless a host with the right cookie started this process."""
    key = definition.handshake.cookie_key
    found = os.environ.get(key)
    if found == definition.handshake.cookie_value:
        return None
    problem = "is not set" if found is None else "has another value"
    return (
        f"{quote(definition.name)} is a plugin. A host application must start it, so it does nothing when you run it "
        f"directly.\nThe plugin expects a cookie in the environment variable {key}, which {problem}.\n"
        "Try it with `outrigger call`, load it with createHost(), or give serve() a listen address."
    )


def agree_on_version(definition: Definition, *, is_hosted: bool) -> int:
    """The highest common version. If there is none, the plugin's lowest version, and the host reports the mismatch."""
    own = protocol_versions_of(definition)
    if not is_hosted:
        return max(own)
    hosts = {each.strip() for each in os.environ.get("PLUGIN_PROTOCOL_VERSIONS", "").split(",")}
    return max((version for version in own if str(version) in hosts), default=min(own))


def handshake_line(version: int, address: Address, certificate: str) -> str:
    fields = [_CORE_PROTOCOL_VERSION, version, address.network, address.address, "grpc", certificate]
    # A host that did not ask about multiplexing may be too old for a seventh field.
    if os.environ.get("PLUGIN_MULTIPLEX_GRPC"):
        fields.append("false")
    return "|".join(map(str, fields)) + "\n"
