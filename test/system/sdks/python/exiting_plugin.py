"""Has unsaved data in the working directory, and leaves running what the input of `execute` names."""

import asyncio
import atexit
import gzip
import hashlib
import multiprocessing
import os
import sqlite3
import sys
import threading
import time
from contextlib import suppress

from outrigger import serve

text = open("text", "w")  # noqa: SIM115
packed = gzip.open("packed.gz", "wt")  # noqa: SIM115
database = sqlite3.connect(":memory:")
kept = []


@atexit.register
def at_exit():
    # sqlite3 refuses any thread but the main thread.
    with suppress(sqlite3.ProgrammingError):
        text.write(database.execute("select 'main thread, '").fetchone()[0])
    text.write("atexit")


async def stubborn():
    while True:
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(600)


async def busy_in_c():
    try:
        await asyncio.sleep(600)
    finally:
        hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)


def chatter():
    while True:
        print("noise")
        time.sleep(0.001)


async def execute(leftover, ctx):
    text.write("call, ")
    packed.write("call")
    match leftover:
        case "thread":
            threading.Thread(target=chatter, name="chatter").start()
        case "to_thread":
            kept.append(asyncio.create_task(asyncio.to_thread(time.sleep, 600)))
        case "task":
            kept.append(asyncio.create_task(stubborn()))
        case "busy":
            kept.append(asyncio.create_task(busy_in_c()))
        case "process":
            multiprocessing.get_context("fork").Process(target=time.sleep, args=(600,), name="sleeper").start()
        case "slow atexit":
            atexit.register(time.sleep, 1.5)
        case "blocked loop":
            print("blocked", file=sys.stderr)
            time.sleep(600)  # noqa: ASYNC251
    return str(os.getpid())


def execute_for_ever(_leftover, ctx):
    text.write("call, ")
    packed.write("call")
    print("blocked", file=sys.stderr)
    time.sleep(600)


def start_thread(_leftover, ctx):
    text.write("call, ")
    packed.write("call")
    threading.Thread(target=chatter, name="chatter").start()
    return ""


handlers = {"plain": execute_for_ever, "plain thread": start_thread}
serve(name="exiting", execute=handlers.get(sys.argv[-1], execute))
