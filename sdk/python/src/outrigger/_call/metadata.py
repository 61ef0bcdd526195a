"""The rules for a call's metadata, and for the headers and trailers of its response."""

import base64
import binascii
import re
from collections.abc import Iterable, Mapping

from outrigger._errors.error import PluginError
from outrigger._text import quote

Entries = list[tuple[str, str | bytes]]
"""As gRPC has them: a key may repeat, and the value of a `-bin` key is bytes."""

STEP_HEADER = "outrigger-step-bin"
TRACE_KEYS = ("traceparent", "tracestate", "baggage")

# Headers that belong to HTTP/2, gRPC or Outrigger. A caller cannot set them, and a handler does not see them.
_RESERVED = re.compile(
    "(grpc|outrigger)-.*|te|host|content-(type|length)|user-agent|accept-encoding|connection|keep-alive"
    "|proxy-connection|transfer-encoding|upgrade|http2-settings|__proto__"
)
_KEY = re.compile("[0-9a-z_.-]+")
# HTTP/2 allows no space at either end of a value.
_VALUE = re.compile("(?! )[ -~]*(?<! )")
_MAX_BYTES = 8 * 1024
_MAX_ENTRIES = 100
_ENTRY_OVERHEAD_BYTES = 32


def to_entries(metadata: Mapping[str, str]) -> Entries:
    """Raises INVALID_ARGUMENT for what gRPC cannot carry."""
    entries: Entries = []
    seen = set()
    for given, value in metadata.items():
        key = str(given).lower()
        if not _KEY.fullmatch(key):
            raise _invalid(f'key {quote(key)} may have only letters, digits, "_", "." and "-"')
        if _RESERVED.fullmatch(key):
            raise _invalid(f"key {quote(key)} is reserved")
        if key in seen:
            raise _invalid(f"key {key} is given twice")
        if not isinstance(value, str) or not _VALUE.fullmatch(value):
            raise _invalid(f"value for {key} must be a str of printable ASCII with no space at either end")
        seen.add(key)
        entries += [(key, part) for part in _binary_values(key, value)] if key.endswith("-bin") else [(key, value)]
    if size_of_entries(entries) > _MAX_BYTES or len(entries) > _MAX_ENTRIES:
        raise _invalid(f"is over the limit of {_MAX_ENTRIES} entries or {_MAX_BYTES} bytes")
    return entries


def from_entries(entries: Iterable[tuple[str, str | bytes]]) -> dict[str, str]:
    """The application's part of what a peer has sent, in a form that can be passed on to another call."""
    metadata: dict[str, str] = {}
    for key, given in entries:
        value = base64.b64encode(given).decode() if isinstance(given, bytes) else given.strip()
        if _KEY.fullmatch(key) and not _RESERVED.fullmatch(key) and _VALUE.fullmatch(value):
            separator = "," if isinstance(given, bytes) else ", "
            metadata[key] = f"{metadata[key]}{separator}{value}".strip() if key in metadata else value
    return metadata


def size_of_entries(entries: Entries) -> int:
    """As HTTP/2 counts it, with bytes in base64."""
    return sum(
        len(key) + (len(value) if isinstance(value, str) else (len(value) + 2) // 3 * 4) + _ENTRY_OVERHEAD_BYTES
        for key, value in entries
    )


def _binary_values(key: str, joined: str) -> list[bytes]:
    parts = [part.strip() for part in joined.split(",")]
    try:
        return [base64.b64decode(part + "=" * (-len(part) % 4), validate=True) for part in parts]
    except binascii.Error:
        raise _invalid(f'value for {key} must be base64, because the key ends in "-bin"') from None


def _invalid(problem: str) -> PluginError:
    return PluginError("INVALID_ARGUMENT", f"The metadata {problem}.")
