"""The author's work that is still running when the plugin exits."""

import asyncio
import sys
import threading
import time
from typing import TYPE_CHECKING

from outrigger._call.threads import working_threads

if TYPE_CHECKING:
    from multiprocessing.process import BaseProcess

_TERMINATE_SECONDS = 0.1


def name_leftovers(loop: asyncio.AbstractEventLoop) -> list[str]:
    """Leaves out the author's daemons, which Python does not wait for either."""
    threads = [each for each in threading.enumerate() if not each.daemon and each is not threading.main_thread()]
    return [
        *(f"thread {each.name}" for each in [*threads, *working_threads.copy()]),
        *(f"task {getattr(each.get_coro(), '__qualname__', each.get_name())}" for each in asyncio.all_tasks(loop)),
        *(f"process {each.name}" for each in _workers() if not each.daemon),
    ]


def wait_for_workers(deadline: float) -> None:
    for worker in _workers():
        if not worker.daemon:
            worker.join(max(deadline - time.monotonic(), 0))


def end_workers() -> None:
    """The atexit function of `multiprocessing` would wait for them for ever."""
    workers = [each for each in _workers() if not each.daemon]
    for worker in workers:
        worker.terminate()
    wait_for_workers(time.monotonic() + _TERMINATE_SECONDS)
    for worker in workers:
        worker.kill()


def _workers() -> "list[BaseProcess]":
    module = sys.modules.get("multiprocessing.process")
    return module.active_children() if module else []
