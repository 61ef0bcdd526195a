"""Runs the event loop that the author's tasks share with the SDK."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

from outrigger._call.home import HomeProcess

_T = TypeVar("_T")


def run_loop(main: Coroutine[Any, Any, _T]) -> _T:
    """Like `asyncio.run`, but `sys.exit()` in a task or a callback is logged, and ends only that task or callback."""
    home = HomeProcess()
    with asyncio.Runner() as runner:
        loop = runner.get_loop()
        task = loop.create_task(main)
        has_ended = False
        reported: BaseException | None = None

        def end(_task: object) -> None:
            nonlocal has_ended
            has_ended = True
            loop.stop()

        task.add_done_callback(end)
        while not has_ended:
            try:
                loop.run_forever()
            except (SystemExit, KeyboardInterrupt) as error:
                home.end_child(error)
                # Each task that awaits the first task raises the same error again.
                if error is not reported and not task.done():
                    reported = error
                    message = f"A task or a callback raised {error!r}. The plugin keeps running."
                    loop.call_exception_handler({"message": message, "exception": error})
        return task.result()
