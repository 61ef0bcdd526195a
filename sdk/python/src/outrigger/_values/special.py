"""The JavaScript values that Python's own types cannot tell apart."""

import enum
from typing import Final, Literal

MAX_SAFE_INTEGER: Final = 2**53 - 1


class BigInt(int):
    """An int that travels as a JavaScript bigint, however small it is. Arithmetic on it gives a plain int."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"BigInt({int.__repr__(self)})"

    def __str__(self) -> str:
        return int.__repr__(self)


class Buffer(bytes):
    """Bytes that travel as a Node.js Buffer. Plain bytes travel as a Uint8Array."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"Buffer({bytes.__repr__(self)})"


class Absent(enum.Enum):
    """The type of `ABSENT`."""

    # pydantic writes this value in JSON, where ABSENT is an item of a list. JavaScript also writes null there.
    ABSENT = None

    def __bool__(self) -> Literal[False]:
        return False

    def __repr__(self) -> str:
        return "ABSENT"

    __str__ = __repr__


ABSENT: Final = Absent.ABSENT
"""JavaScript's `undefined`. It appears only where None would mean null."""
