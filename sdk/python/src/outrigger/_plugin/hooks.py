"""Runs a plugin's hooks, one at a time, and keeps the settings that they have accepted."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal

from outrigger._call.incoming import IncomingCall
from outrigger._call.threads import as_ordinary_error, in_thread, is_async, refuse_awaitable, spawn
from outrigger._errors.error import PluginError
from outrigger._plugin.context import Environment
from outrigger._plugin.definition import Definition
from outrigger._plugin.settings import Settings
from outrigger._text import message_of
from outrigger.v1.lifecycle_pb2 import ConfigureRequest

SimpleHook = Literal["sleep", "resume", "install", "uninstall"]

# A hook must not fail with these codes. The host would conclude that the hook is missing, or may be half done.
_RESERVED_CODES = ("UNIMPLEMENTED", "UNAVAILABLE", "DEADLINE_EXCEEDED", "CLOSED")


class Hooks:
    def __init__(
        self, definition: Definition, make_environment: Callable[[Callable[[], Settings]], Environment]
    ) -> None:
        self._definition = definition
        self.environment = make_environment(self._current_settings)
        self._settings = None if definition.settings else Settings(None, {})
        self._turn = asyncio.Lock()
        self._starting: asyncio.Task[None] | None = None
        self._has_started = False
        self._is_asleep = False
        # Kept so that a repeated reason is logged only once.
        self._health_failure: str | None = None

    async def start(self) -> None:
        """Runs the `start` hook only once, however many calls wait for it."""
        if not self._has_started:
            self._starting = self._starting or spawn(self._start())
            await asyncio.shield(self._starting)

    async def _start(self) -> None:
        async with self._turn:
            self._settings = self._settings or Settings(self._definition.settings, {})
            await self._run(self._definition.start, self.environment)
            self._has_started = True

    async def configure(self, request: ConfigureRequest, call: IncomingCall) -> None:
        """Calls keep the old settings until the `configure` hook has accepted the new settings."""

        async def change() -> None:
            async with self._turn:
                sent = json.loads(request.settings_json or "{}")
                # The model fills in its own defaults, because a default does not have to pass the model's checks.
                given = {key: value for key, value in sent.items() if key not in request.defaulted}
                accepted = await in_thread(lambda: Settings(self._definition.settings, given))
                if self._has_started:
                    # A task that the hook leaves running must see later changes too.
                    pending: list[Settings] = [accepted]
                    environment = self.environment.reading(lambda: pending[0] if pending else self._current_settings())
                    try:
                        await self._run(self._definition.configure, environment)
                    finally:
                        pending.clear()
                call.raise_if_cancelled()
                self._settings = accepted

        # A hook keeps its turn until it has ended, even if the host has given up on it.
        await asyncio.shield(spawn(change()))

    async def run(self, name: SimpleHook) -> None:
        async def run_in_turn() -> None:
            async with self._turn:
                await self._run(getattr(self._definition, name), self.environment)
                if name in ("sleep", "resume"):
                    self._is_asleep = name == "sleep"

        await asyncio.shield(spawn(run_in_turn()))

    async def is_healthy(self) -> bool:
        """Runs `check_health`, except before the start and during sleep, when what it checks may not exist."""
        definition = self._definition
        is_waiting = not self._has_started and (definition.start or definition.settings)
        if definition.check_health is None or self._is_asleep or is_waiting:
            return True
        previous = self._health_failure
        try:
            verdict = await _call_hook(definition.check_health, self.environment)
            self._health_failure = "it returned False" if verdict is False else None
        except Exception as error:  # noqa: BLE001
            self._health_failure = message_of(error)
        if self._health_failure not in (None, previous):
            self.environment.log.warning(f"check_health has failed: {self._health_failure}")
        return self._health_failure is None

    async def stop(self) -> None:
        """Runs the `stop` hook, unless a `start` hook has not succeeded. Raises what the hook raises."""
        self.environment.stopping.set()
        if self._starting:
            with suppress(Exception):
                await self._starting
        if self._definition.stop and (self._has_started or not self._definition.start):
            await _call_hook(self._definition.stop, self.environment)

    def _current_settings(self) -> Settings:
        if self._settings is None:
            raise PluginError("UNAVAILABLE", "The host has not sent the settings yet. Read them in start() or later.")
        return self._settings

    @staticmethod
    async def _run(hook: Callable[..., Any] | None, environment: Environment) -> None:
        try:
            if hook is not None:
                await _call_hook(hook, environment)
        except PluginError as error:
            if error.code not in _RESERVED_CODES:
                raise
            raise PluginError(
                "HANDLER_FAILED", message_of(error), details=error.details, grpc_details=error.grpc_details
            ) from error


async def _call_hook(hook: Callable[..., Any], environment: Environment) -> object:
    if not is_async(hook):
        context = environment.context(None, is_async=False)
        return await in_thread(lambda: refuse_awaitable(hook(context)), getattr(hook, "__name__", None))
    try:
        result = await hook(environment.context(None, is_async=True))
    except BaseException as error:
        environment.to_host.home.end_child(error)
        if isinstance(error, SystemExit | KeyboardInterrupt):
            raise as_ordinary_error(error) from error
        raise
    environment.to_host.home.end_child()
    return result
