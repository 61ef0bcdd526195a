"""Starts child processes in each usual way. The input of `execute` is the name of a function here.

With the argument `async`, the function runs on the event loop. `serve()` has no `__main__` guard, on purpose.
"""

import asyncio
import logging
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

from outrigger import BlockingContext, PluginError, serve

FORK = multiprocessing.get_context("fork")
kept = []


def square(number):
    return number * number


def exit_code(pid):
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def pool(ctx):
    with FORK.Pool(2) as workers:
        return workers.map(square, [1, 2, 3])


def executor(ctx, method="fork"):
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as workers:
        return list(workers.map(square, [1, 2, 3]))


def spawn(ctx):
    return executor(ctx, "spawn")


def forkserver(ctx):
    return executor(ctx, "forkserver")


def terminate(ctx):
    worker = FORK.Process(target=time.sleep, args=(600,))
    worker.start()
    worker.terminate()
    worker.join()
    return worker.exitcode


def command(ctx):
    script = 'echo "${GRPC_ENABLE_FORK_SUPPORT-unset}"'
    # preexec_fn makes Python fork, and run its fork handlers.
    return subprocess.check_output(["sh", "-c", script], text=True, preexec_fn=os.getpid).strip()


def child_exits(ctx):
    return exit_code(os.fork() or sys.exit(7))


def child_raises(ctx):
    if pid := os.fork():
        return exit_code(pid)
    raise KeyError("raised in the child")


def child_returns(ctx):
    return exit_code(pid) if (pid := os.fork()) else "the child has answered"


def child_prints(ctx):
    """Another thread holds the locks of the log and of both streams for most of the time."""
    done = threading.Event()

    def write():
        ctx.log.trace("noise")
        logging.getLogger("noise").info("noise")
        print("noise")

    def write_until_done():
        while not done.is_set():
            write()

    writer = threading.Thread(target=write_until_done)
    writer.start()
    worker = FORK.Process(target=write)
    worker.start()
    done.set()
    worker.join()
    writer.join()
    return worker.exitcode


def child_uses_ctx(ctx):
    uses = [
        lambda: ctx.state.get("a"),
        lambda: ctx.state.keys(),
        lambda: ctx.cancelled,
        lambda: ctx.set_header("a", "b"),
    ]

    def work():
        for use in uses:
            try:
                use() if isinstance(ctx, BlockingContext) else asyncio.run(use())
            except PluginError as error:
                ctx.log.info(f"refused: {error.message}")

    worker = FORK.Process(target=work)
    worker.start()
    worker.join()
    return worker.exitcode


def send_ctx(ctx):
    with FORK.Pool(1) as workers:
        return workers.apply(print, (ctx,))


def count_sockets():
    count = 0
    for name in os.listdir("/proc/self/fd"):
        with suppress(FileNotFoundError):
            count += os.readlink(f"/proc/self/fd/{name}") in named_sockets()
    return count


def named_sockets():
    with open("/proc/net/unix") as table:
        return {f"socket:[{row[6]}]" for row in map(str.split, table) if len(row) > 7}


def sockets(ctx):
    with FORK.Pool(1) as workers:
        return f"plugin: {count_sockets() > 0}, child: {workers.apply(count_sockets) > 0}"


def keep_worker(ctx):
    kept.append(ProcessPoolExecutor(1, FORK))
    return kept[-1].submit(os.getpid).result()


def execute(name, ctx):
    return str(globals()[name](ctx))


async def execute_on_loop(name, ctx):
    if name != "child_yields":
        return execute(name, ctx)
    asyncio.get_running_loop().call_soon(lambda: ctx.log.info("callback"))
    if pid := os.fork():
        return str(exit_code(pid))
    await asyncio.sleep(0)
    return "the child has answered"


serve(name="forking", execute=execute_on_loop if "async" in sys.argv else execute)
