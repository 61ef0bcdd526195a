"""Builds validators on first use, in a way that is safe while another thread forks."""

import os
import sys
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import pydantic.main
from pydantic import TypeAdapter

_T = TypeVar("_T")

# A fork waits for a build to end. Otherwise the child would get half of a validator, and locks that nobody releases.
# pydantic holds this lock while it builds a model.
_building = getattr(pydantic.main, "_rebuild_lock", None) or threading.RLock()
if sys.platform != "win32":
    os.register_at_fork(before=_building.acquire, after_in_parent=_building.release, after_in_child=_building.release)


class lazy(Generic[_T]):
    """`functools.cached_property`, without the lock that it has in Python 3.11."""

    def __init__(self, compute: Callable[[Any], _T]) -> None:
        self._compute = compute

    def __get__(self, instance: object, _owner: object = None) -> _T:
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value


class LazyType:
    """Builds its validator on first use. A type may refer to itself, and most types are not needed at the start."""

    def __init__(self, annotation: Any) -> None:
        self.annotation = annotation

    @lazy
    def adapter(self) -> TypeAdapter[Any]:
        with _building:
            return TypeAdapter(self.annotation)
