"""Turns off gRPC's fork handlers, when this module is imported.

Those handlers stop gRPC's threads in the plugin, and start them in the child, where they use the plugin's connections.
gRPC reads its setting only once, for the first channel or server, and the author may make a channel at any time.
"""

import os
from contextlib import suppress
from pathlib import Path

_VARIABLE = "GRPC_ENABLE_FORK_SUPPORT"


def restore_environment() -> None:
    """Call this once gRPC has read the setting, so that the programs that the plugin runs do not inherit it."""
    if _VARIABLE not in os.environ:
        os.unsetenv(_VARIABLE)


def _why_handlers_stay_on() -> str | None:
    if _VARIABLE in os.environ:
        return f"{_VARIABLE} is set" if os.environ[_VARIABLE].lower() in ("1", "t", "true", "y", "yes") else None
    # Only Linux shows the names of threads.
    for name in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):
            if name.read_bytes().startswith((b"event_engine", b"grpc_")):
                return "gRPC was in use before outrigger was imported"
    return None


_cause = _why_handlers_stay_on()
WARNING = _cause and f"A forked child may crash or hang, because {_cause}. Start the plugin with {_VARIABLE}=0."
"""For the plugin's first fork. None if the handlers are off."""

if _VARIABLE not in os.environ:
    os.putenv(_VARIABLE, "0")
