"""Finds the mistakes in a definition before the plugin starts, for authors who use no type checker."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn

from pydantic import BaseModel, RootModel

from outrigger._call.contract import Contract
from outrigger._call.proto import ProtoService
from outrigger._call.threads import is_async
from outrigger._errors.error import PluginError
from outrigger._plugin.definition import Definition, Handshake, Subscription, Tls, protocol_versions_of
from outrigger._plugin.events import Topic

_HOOKS = ("start", "stop", "configure", "sleep", "resume", "install", "uninstall", "check_health")
_FORBIDDEN = r"\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069\ud800-\udfff/\\"
_NAME = re.compile(rf"(?!\s|\.\.?\Z)[^{_FORBIDDEN}]{{1,128}}(?<!\s)")
_NAME_RULE = "a str of 1 to 128 characters, with no slash, no control character and no space at either end"
_IMPLEMENTATIONS = "a list of instances of your contracts' subclasses, such as [Prices()], or of ProtoService"

_Test = Callable[[object], bool]


def reject(problem: str) -> NoReturn:
    raise PluginError("INVALID_CONFIG", f"The plugin cannot start: {problem}.")


def _is_a(*types: type | None) -> _Test:
    return lambda value: any(value is None if each is None else isinstance(value, each) for each in types)


def _list_of(test: _Test) -> _Test:
    return lambda value: isinstance(value, Sequence) and not isinstance(value, str) and all(map(test, value))


def _is_name(value: object) -> bool:
    return isinstance(value, str) and _NAME.fullmatch(value) is not None


def _is_needs(value: object) -> bool:
    if isinstance(value, Mapping):
        return all(_is_name(name) and isinstance(wanted, str) for name, wanted in value.items())
    return _list_of(_is_name)(value)


def _is_model(value: object) -> bool:
    return (
        value is None or isinstance(value, type) and issubclass(value, BaseModel) and not issubclass(value, RootModel)
    )


_is_implementations = _list_of(_is_a(Contract, ProtoService))

_RULES: dict[str, tuple[str, _Test]] = {
    "name": (_NAME_RULE, _is_name),
    "version": ("a str", _is_a(str)),
    "description": ("a str", _is_a(str)),
    "provides": (_IMPLEMENTATIONS, _is_implementations),
    "versions": (
        f"a dict that maps each version to {_IMPLEMENTATIONS}",
        lambda value: value is None or isinstance(value, Mapping) and all(map(_is_implementations, value.values())),
    ),
    "settings": ("a subclass of pydantic.BaseModel", _is_model),
    "needs": ("a list of plugin names, or a dict that maps plugin names to version ranges", _is_needs),
    "publishes": ("a list of generated topics", _list_of(_is_a(Topic))),
    "subscribes": ("a list of results of subscribe()", _list_of(_is_a(Subscription))),
    "handshake": ("a Handshake", _is_a(Handshake)),
    "network": ('"unix" or "tcp"', lambda value: value in (None, "unix", "tcp")),
    "listen": ('"host:port" or "unix:/path"', _is_a(str, None)),
    "tls": ("a Tls", _is_a(Tls, None)),
    "insecure": ("True or False", _is_a(bool)),
    "max_message_bytes": ("a positive int", lambda value: value is None or type(value) is int and value > 0),
}


def check_definition(definition: Definition) -> None:
    for option, (expected, is_valid) in _RULES.items():
        if not is_valid(getattr(definition, option)):
            reject(f"{option} must be {expected}")
    if not all(type(version) is int and version >= 0 for version in protocol_versions_of(definition)):
        reject("each protocol version must be a whole number")
    for option, arguments in [("execute", ["text", "ctx"]), *((hook, ["ctx"]) for hook in _HOOKS)]:
        if (function := getattr(definition, option)) is not None:
            check_handler(option, function, arguments)
    topics = set()
    for subscription in definition.subscribes:
        if not isinstance(subscription.topic, Topic):
            reject("subscribe() needs a generated topic, and then a handler")
        if subscription.topic.name in topics:
            reject(f"subscribes has two handlers for {subscription.topic.name}")
        topics.add(subscription.topic.name)
        check_handler(f"the handler of {subscription.topic.name}", subscription.handler, ["event", "ctx"])


def check_handler(label: str, handler: Callable[..., object], arguments: list[str]) -> None:
    if not callable(handler):
        reject(f"{label} must be a function")
    try:
        # A decorator may change what the function takes.
        signature = inspect.signature(handler, follow_wrapped=False)
    except ValueError:
        return
    try:
        last = list(signature.bind(*arguments).arguments)[-1]
    except TypeError:
        reject(f"{label} must take ({', '.join(arguments)})")
    # A type checker cannot see this mistake, because an interface allows both contexts.
    annotation = signature.parameters[last].annotation
    declared = annotation.rpartition(".")[2] if isinstance(annotation, str) else getattr(annotation, "__name__", "")
    form, actual = ("an async", "Context") if is_async(handler) else ("a plain", "BlockingContext")
    if declared in ("Context", "BlockingContext") and declared != actual:
        reject(f"{label} is {form} function, so its context is a {actual}, and not a {declared}")
