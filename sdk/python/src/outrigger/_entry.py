"""`Plugin` and `serve()`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ParamSpec

from outrigger._plugin.checks import check_definition
from outrigger._plugin.definition import Definition
from outrigger._serve.process import run_process

_Options = ParamSpec("_Options")


@dataclass(frozen=True, kw_only=True)
class Plugin(Definition):
    """A plugin as an object, which a test can import. It takes the same options as `serve()`."""

    def __post_init__(self) -> None:
        check_definition(self)

    def serve(self) -> None:
        """Makes this process the plugin. The process exits when the host asks it to exit, or when the host dies.

        It returns only in a worker of `multiprocessing` that is importing the main module.
        """
        run_process(self)


def _with_options_of(define: Callable[_Options, Plugin]) -> Callable[_Options, None]:
    def serve(*args: _Options.args, **options: _Options.kwargs) -> None:
        """Makes this process a plugin. Short for `Plugin(...).serve()`."""
        define(*args, **options).serve()

    return serve


serve = _with_options_of(Plugin)
