"""Saves the data in the buffers of open files, for an exit that skips Python's own clean-up."""

import gc
import io
import os
import stat
import sys
from contextlib import suppress
from typing import Any

from outrigger._plugin.log import Log

# These write their index only when they are closed.
_ARCHIVES = (("zipfile", "ZipFile"), ("shelve", "Shelf"))
_BUFFERS = (io.BufferedWriter, io.BufferedRandom)


def flush_files() -> None:
    """Leaves out pipes and sockets, which can block. A file that fails here is tried again at the exit."""
    for file in _open_files():
        if isinstance(file, (io.TextIOWrapper, *_BUFFERS)) and not _may_block(file):
            with suppress(Exception):
                file.flush()


def finish_files(log: Log) -> None:
    """Also closes compressed files and archives, which are unreadable without their last part. This can block."""
    files = _open_files()
    for file in files:
        if not _may_block(file):
            _finish(file, log)
    _flush_c_streams()
    for file in filter(_may_block, files):
        _finish(file, log)


def _finish(file: Any, log: Log) -> None:
    try:
        if not getattr(file, "closed", False):
            file.flush() if isinstance(file, (io.TextIOBase, *_BUFFERS)) else file.close()
    except Exception as error:  # noqa: BLE001
        log.error(f"The data of {file!r} could not be written at the exit.", err=error)


def _open_files() -> list[Any]:
    """Text comes first and byte buffers come last, so that a file comes before the file that it writes to."""
    archives = [getattr(sys.modules.get(module), name, None) for module, name in _ARCHIVES]
    bases = (io.TextIOBase, io.BufferedIOBase, *filter(None, archives))
    objects = gc.get_objects()
    # By type, because isinstance() is slow for an abstract class, and can run a proxy's code.
    kinds = {id(kind): kind for kind in map(type, objects)}
    wanted = {key for key, kind in kinds.items() if _is_file_type(kind, bases)}
    files = [each for each in objects if id(type(each)) in wanted and _is_writable(each)]
    return sorted(files, key=lambda file: 0 if isinstance(file, io.TextIOBase) else 1 + isinstance(file, _BUFFERS))


def _is_file_type(kind: type, bases: tuple[type, ...]) -> bool:
    with suppress(TypeError):
        return issubclass(kind, bases) and not issubclass(kind, io.BytesIO | io.StringIO)
    return False


def _is_writable(file: Any) -> bool:
    with suppress(Exception):
        return not isinstance(file, io.IOBase) or (not file.closed and file.writable())
    return False


def _may_block(file: Any) -> bool:
    with suppress(Exception):
        return not stat.S_ISREG(os.fstat(file.fileno()).st_mode)
    return False


def _flush_c_streams() -> None:
    if sys.platform != "win32":
        with suppress(ImportError, OSError):
            import ctypes

            ctypes.CDLL(None).fflush(None)
