"""Chooses between the plugin's own certificate, automatic mutual TLS, and no TLS."""

import json
import os
from typing import NamedTuple

import grpc

from outrigger._plugin.checks import reject
from outrigger._plugin.definition import Definition, Tls
from outrigger._serve.listener import Listener


class Security(NamedTuple):
    server: grpc.ServerCredentials | None = None
    client: grpc.ChannelCredentials | None = None
    host_name: str = "localhost"
    handshake_field: str = ""


def choose_security(definition: Definition, listener: Listener, *, is_hosted: bool) -> Security:
    """Prefers the `tls` option, as go-plugin does. Otherwise uses mutual TLS if the host asks for it, or on TCP."""
    if definition.tls:
        return _from_certificates(definition.tls)
    host_cert = os.environ.get("PLUGIN_CLIENT_CERT") if is_hosted else None
    # Any local user can connect to a loopback port. A socket in a private directory needs no TLS.
    identity_file = os.environ.get("OUTRIGGER_HOST_IDENTITY_FILE") if is_hosted and listener.network == "tcp" else None
    if host_cert or identity_file:
        from outrigger._serve.identity import create_identity, uses_p521

        # The host would send no certificate, because grpcio does not ask for this kind. Each call would then fail.
        if host_cert and uses_p521(host_cert):
            advice = "Turn AutoMTLS off, or give both sides their own certificates"
            reject(f"the host's certificate has a P-521 key, as a Go host's has, and grpcio cannot verify it. {advice}")
        if identity_file and not host_cert:
            host = create_identity()
            with open(identity_file, "x", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                json.dump({"cert": host.cert, "key": host.key}, file)
            host_cert = host.cert
        own = create_identity()
        return _from_certificates(Tls(cert=own.cert, key=own.key, ca=host_cert), own.handshake_field)
    if listener.fixed and not listener.fixed.is_local and not definition.insecure:
        advice = "Set tls=Tls(cert=…, key=…, ca=…). If something else protects the port, set insecure=True instead"
        reject(f"other machines can reach {definition.listen}. {advice}")
    return Security()


def _from_certificates(tls: Tls, handshake_field: str = "") -> Security:
    cert, key = _pem("cert", tls.cert), _pem("key", tls.key)
    ca = None if tls.ca is None else _pem("ca", tls.ca)
    server = grpc.ssl_server_credentials([(key, cert)], ca, require_client_auth=ca is not None)
    return Security(server, grpc.ssl_channel_credentials(ca, key, cert), tls.server_name, handshake_field)


def _pem(name: str, text: str | bytes) -> bytes:
    data = text.encode() if isinstance(text, str) else text
    if not isinstance(data, bytes) or b"-----BEGIN " not in data:
        reject(f"tls.{name} must be PEM text, and not the name of a file")
    return data
