"""Python values as outrigger.v1.Value, the message of every method of a zod contract."""

import json
import math
from datetime import UTC, datetime
from typing import Any

from outrigger.v1.value_pb2 import Value

TAGS = frozenset({"$bytes", "$date", "$bigint", "$number", "$undefined", "$object"})
LARGEST_EXACT_NUMBER = 2**53 - 1


def encode(value: object) -> bytes:
    """An int that a JavaScript number cannot hold arrives as a bigint."""
    blobs: list[bytes] = []

    def lower(item: object) -> object:
        match item:
            case bytes():
                blobs.append(item)
                return {"$bytes": len(blobs) - 1}
            case datetime():
                return {"$date": item.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")}
            case int() if abs(item) > LARGEST_EXACT_NUMBER:
                return {"$bigint": str(item)}
            case float() if not math.isfinite(item):
                return {"$number": json.dumps(item)}
            case list() | tuple():
                return [lower(member) for member in item]
            case dict():
                members = {key: lower(member) for key, member in item.items()}
                return members if TAGS.isdisjoint(members) else {"$object": members}
            case _:
                return item

    text = json.dumps(lower(value))
    return Value(json=text, blobs=blobs).SerializeToString()


def decode(data: bytes) -> Any:
    """Both null and undefined become None."""
    message = Value.FromString(data)

    def lift(item: object) -> object:
        match item:
            case {"$bytes": int(index)}:
                return message.blobs[index]
            case {"$date": str(text)}:
                return datetime.fromisoformat(text)
            case {"$bigint": str(digits)}:
                return int(digits)
            case {"$number": str(name)}:
                return float(name)
            case {"$undefined": _}:
                return None
            case {"$object": dict(members)} | dict(members):
                return {key: lift(member) for key, member in members.items()}
            case list():
                return [lift(member) for member in item]
            case _:
                return item

    return lift(json.loads(message.json)) if message.json else None
