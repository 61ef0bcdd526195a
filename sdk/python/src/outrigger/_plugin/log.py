"""Log records, as lines in the JSON format that both kinds of host read."""

import json
import logging
import os
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime

from pydantic import BaseModel

from outrigger._errors.records import stack_of
from outrigger._text import message_of

_MAX_STACK_BYTES = 8 * 1024
_STANDARD_ATTRIBUTES = {*vars(logging.makeLogRecord({})), "message", "asctime"}
_stderr_lock = threading.RLock()


class Log:
    """Writes to the host's log. Keyword arguments become fields. The host decides which levels to keep."""

    def __init__(self, write: Callable[[str], object]) -> None:
        self._write = write

    def trace(self, message: str, /, **fields: object) -> None:
        self._write(_format_line("trace", message, fields))

    def debug(self, message: str, /, **fields: object) -> None:
        self._write(_format_line("debug", message, fields))

    def info(self, message: str, /, **fields: object) -> None:
        self._write(_format_line("info", message, fields))

    def warning(self, message: str, /, **fields: object) -> None:
        self._write(_format_line("warn", message, fields))

    def error(self, message: str, /, **fields: object) -> None:
        self._write(_format_line("error", message, fields))

    def exception(self, message: str, /, **fields: object) -> None:
        """Like `error`. In an `except` block, it adds the exception and its traceback as the field `err`."""
        error = sys.exception()
        self.error(message, **(fields if error is None else {"err": error, **fields}))


class StderrLines:
    def __init__(self, *, is_hosted: bool) -> None:
        # A host reads a record only at the start of a line, and ignores blank lines. Anything may have left a line
        # unfinished, even a C library or a child process.
        self.prefix = "\n" if is_hosted else ""

    def write(self, line: str) -> None:
        # A host that has died must not make the plugin's clean-up fail.
        with _stderr_lock, suppress(OSError):
            sys.stderr.write(f"{self.prefix}{line}\n")
            sys.stderr.flush()


def _renew_lock() -> None:
    """A forked child does not have the thread that may hold the lock."""
    global _stderr_lock
    _stderr_lock = threading.RLock()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_renew_lock)


def adopt_standard_logging(stderr: StderrLines) -> None:
    """Gives the records of the `logging` module their levels in the host's log, where plain text is a warning."""
    root = logging.getLogger()
    if not root.handlers:
        root.addHandler(logging.StreamHandler())
        if root.level == logging.WARNING:
            root.setLevel(logging.INFO)
    for handler in root.handlers:
        if isinstance(handler, logging.StreamHandler) and handler.stream is sys.stderr:
            handler.setFormatter(_Formatter(stderr.prefix))


class _Formatter(logging.Formatter):
    def __init__(self, prefix: str) -> None:
        super().__init__()
        self._prefix = prefix

    def format(self, record: logging.LogRecord) -> str:
        fields = {key: value for key, value in vars(record).items() if key not in _STANDARD_ATTRIBUTES}
        if record.exc_info and record.exc_info[1]:
            fields["err"] = record.exc_info[1]
        level = ("trace", "debug", "info", "warn", "error")[min(record.levelno // 10, 4)]
        return self._prefix + _format_line(level, record.getMessage(), {"logger": record.name, **fields})


def _format_line(level: str, message: object, fields: Mapping[str, object]) -> str:
    # A Go host needs three strings, and six decimals in the time.
    time = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    standard = {"@level": level, "@message": str(message), "@timestamp": time}
    try:
        return json.dumps({**fields, **standard}, default=_to_json, allow_nan=False)
    except (TypeError, ValueError, RecursionError):
        return json.dumps({**{key: _field_or_text(value) for key, value in fields.items()}, **standard})


def _field_or_text(value: object) -> object:
    """One field that JSON cannot hold, such as NaN or a cycle, must not cost the other fields."""
    with suppress(TypeError, ValueError, RecursionError):
        return json.loads(json.dumps(value, default=_to_json, allow_nan=False))
    with suppress(ValueError, RecursionError):
        return repr(value)
    return f"<{type(value).__name__}>"


def _to_json(value: object) -> object:
    if isinstance(value, BaseException):
        return {"type": type(value).__name__, "message": message_of(value), "stack": stack_of(value, _MAX_STACK_BYTES)}
    if isinstance(value, BaseModel):
        return dict(value)
    return value.isoformat() if isinstance(value, datetime) else str(value)
