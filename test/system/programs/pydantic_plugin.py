"""A plugin whose settings are a pydantic model. Execute takes the given settings as JSON, and answers with two models:
the one made from what the host has sent, and the one made straight from the given settings."""

import json
import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum, IntEnum
from ipaddress import IPv4Address, IPv6Network
from pathlib import Path
from typing import Annotated, Literal, NamedTuple
from uuid import UUID

import grpc
import pydantic
from outrigger.v1.lifecycle_pb2 import ConfigureRequest, ConfigureResponse
from outrigger.v1.plugin_pb2 import DescribeRequest, DescribeResponse, ExecuteRequest, ExecuteResponse
from pydantic import BaseModel, ConfigDict, Field, SecretStr


class Level(Enum):
    LOW = "low"
    HIGH = "high"


class Rank(IntEnum):
    FIRST = 1


class Point(NamedTuple):
    x: int
    y: int = 0


class Db(BaseModel):
    port: int = 5432
    password: SecretStr = SecretStr("hunter-default")


class Net(BaseModel):
    proxy: pydantic.HttpUrl = ""
    retries: int = None
    limit: float = float("inf")
    every: timedelta = timedelta(seconds=1.5)
    price: Decimal = Decimal("1.10")


class Cat(BaseModel):
    kind: Literal["cat"]
    lives: int = 9


class Dog(BaseModel):
    kind: Literal["dog"]
    bark: str = "woof"


class Tree(BaseModel):
    name: str = "leaf"
    children: list["Tree"] = []


class Open(BaseModel):
    model_config = ConfigDict(extra="allow")
    a: int = 1


class Closed(BaseModel):
    model_config = ConfigDict(extra="forbid")
    a: int = 1


class Scaled(BaseModel):
    ms: Annotated[int, pydantic.AfterValidator(lambda seconds: seconds * 1000)] = 5000


class Settings(BaseModel):
    db: Db = Db(port=1, password="hunter-instance")
    token: SecretStr | None = None
    keys: list[SecretStr] = [SecretStr("hunter-listed")]
    vault: dict[str, SecretStr] = {}
    net: Net | None = None
    pet: Annotated[Cat | Dog, Field(discriminator="kind")] | None = None
    either: Db | Net | int = 0
    tree: Tree | None = None
    open: Open | None = None
    closed: Closed | None = None
    scaled: Scaled | None = None
    level: Level = Level.LOW
    rank: Rank = Rank.FIRST
    mode: Literal["a", 1] = "a"
    pair: tuple[int, str] = (1, "a")
    point: Point | None = None
    unique: frozenset[int] = frozenset()
    by_level: dict[Level, Dog] = {}
    by_number: dict[int, str] = {}
    renamed: int = Field(1, alias="other-name")
    day: date | None = None
    at: time | None = None
    moment: datetime | None = None
    span: timedelta | None = None
    id: UUID | None = None
    url: pydantic.AnyUrl | None = None
    dsn: pydantic.PostgresDsn | None = None
    mail: pydantic.EmailStr | None = None
    address: IPv4Address | None = None
    any_address: pydantic.IPvAnyAddress | None = None
    network: IPv6Network | None = None
    price: Annotated[Decimal, Field(max_digits=5, decimal_places=2)] | None = None
    path: Path = Path("data")
    size: pydantic.ByteSize | None = None
    count: Annotated[int, Field(gt=0, le=10, multiple_of=2)] = 2
    letters: Annotated[str, Field(pattern=r"^\p{L}+$", max_length=4)] = "a"
    named: Annotated[str, Field(pattern=re.compile(r"(?i)\A(?P<word>[a-z]+)\Z"))] = "a"


def show(settings):
    def reveal(value):
        return value.get_secret_value() if isinstance(value, SecretStr) else repr(value)

    return json.dumps(settings.model_dump(warnings=False), default=reveal, skipkeys=True) + repr(settings)


class Plugin:
    def describe(self, _request, _context):
        schema = Settings.model_json_schema() | {"parsedByPlugin": "parsedByPlugin" in sys.argv}
        return DescribeResponse(name="p", settings_schema=json.dumps(schema))

    def configure(self, request, context):
        given = {key: value for key, value in json.loads(request.settings_json).items() if key not in request.defaulted}
        print("configured with", request.settings_json, file=sys.stderr, flush=True)
        try:
            self.settings = Settings.model_validate(given)
        except pydantic.ValidationError as error:
            context.abort(grpc.StatusCode.INVALID_ARGUMENT, f"pydantic: {error.errors()[0]['msg']}")
        return ConfigureResponse()

    def execute(self, request, _context):
        direct = Settings.model_validate(json.loads(request.input))
        return ExecuteResponse(output=json.dumps([show(self.settings), show(direct)]))


def unary(request, handle):
    return grpc.unary_unary_rpc_method_handler(handle, request.FromString, lambda reply: reply.SerializeToString())


plugin = Plugin()
services = {
    "outrigger.v1.Plugin": {
        "Describe": unary(DescribeRequest, plugin.describe),
        "Execute": unary(ExecuteRequest, plugin.execute),
    },
    "outrigger.v1.Lifecycle": {"Configure": unary(ConfigureRequest, plugin.configure)},
}
server = grpc.server(ThreadPoolExecutor(2), [grpc.method_handlers_generic_handler(*each) for each in services.items()])
socket = Path(os.environ["PLUGIN_UNIX_SOCKET_DIR"]) / f"p{os.getpid()}"
server.add_insecure_port(f"unix:{socket}")
server.start()
print(f"1|1|unix|{socket}|grpc", flush=True)
server.wait_for_termination()
