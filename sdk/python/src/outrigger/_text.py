"""Text for messages."""

import json
import re

_SURROGATE = re.compile("[\ud800-\udfff]")


def well_formed(text: str) -> str:
    """Replaces each half of a surrogate pair, which UTF-8 cannot hold."""
    return text if text.isascii() else _SURROGATE.sub("\ufffd", text)


def clip(text: str, max_bytes: int) -> str:
    """At most `max_bytes` of UTF-8, with an ellipsis if the text was cut."""
    data = well_formed(text[: max_bytes + 1]).encode()
    if len(data) <= max_bytes:
        return data.decode()
    return data[: max(max_bytes - 3, 0)].decode(errors="ignore") + "…"


def quote(text: str) -> str:
    return json.dumps(clip(text, 200), ensure_ascii=False)


def message_of(error: BaseException) -> str:
    """Never raises, whatever the error's `__str__` does."""
    try:
        return str(error) or type(error).__name__
    except Exception:  # noqa: BLE001
        return type(error).__name__
