"""The life of a plugin's process, from the cookie to the exit."""

import asyncio
import sys
import threading

from outrigger._call.event_loop import run_loop
from outrigger._errors.error import PluginError
from outrigger._plugin.checks import reject
from outrigger._plugin.definition import Definition
from outrigger._plugin.log import Log, StderrLines, adopt_standard_logging
from outrigger._serve.exit import Exit
from outrigger._serve.fork import ForkGuard, is_importing_for_worker
from outrigger._serve.handshake import agree_on_version, handshake_line, missing_host
from outrigger._serve.host_watch import HostWatch
from outrigger._serve.last_steps import LastSteps
from outrigger._serve.listener import Listener
from outrigger._serve.plugin_server import Parent, PluginServer
from outrigger._serve.security import choose_security
from outrigger._serve.stdio import Stdio


def run_process(definition: Definition) -> None:
    if is_importing_for_worker():
        return
    explanation = missing_host(definition)
    if explanation and definition.listen is None:
        sys.exit(explanation)
    if threading.current_thread() is not threading.main_thread() or _has_event_loop():
        reject("serve() runs its own event loop, so call it in the main thread, and outside any async function")
    sys.exit(run_loop(_serve_until_exit(definition, is_hosted=explanation is None)))


def _has_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


async def _serve_until_exit(definition: Definition, *, is_hosted: bool) -> int:
    stderr = StderrLines(is_hosted=is_hosted)
    adopt_standard_logging(stderr)
    log = Log(stderr.write)
    listener = Listener(definition)
    forks = ForkGuard(log)
    ending = Exit(LastSteps(log, listener.remove_files))
    stdio = Stdio() if is_hosted else None
    parent = Parent(stdio, HostWatch(stdio.is_pipe_broken, ending.orphan), ending) if stdio else None
    code = 1
    try:
        version = agree_on_version(definition, is_hosted=is_hosted)
        security = choose_security(definition, listener, is_hosted=is_hosted)
        server = PluginServer(definition, version, security, parent, log)
        address = listener.bind(server.grpc, security.server)
        ending.handle_signals(server.dispatcher, is_hosted=is_hosted)
        forks.install(address, server.host_addresses, stdio.descriptors if stdio else list)
        await server.grpc.start()
        if stdio:
            stdio.write_handshake(handshake_line(version, address, security.handshake_field))
        else:
            log.info(f"{definition.name} is listening.", target=str(address))
        await ending.wait()
        code = 0 if await server.stop() else 1
    except PluginError as error:
        # Before any held output is released, because a Go host kills a plugin whose first line is no handshake.
        stderr.write(error.message)
    finally:
        if stdio:
            stdio.restore()
        listener.remove_files()
        ending.finish(code)
    return code
