"""The host service `http`."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Iterable, Mapping
from typing import TypeAlias, Unpack

from outrigger._call.caller import CallOptions
from outrigger._call.contract import BlockingClient, Client, Contract, Service
from outrigger._call.method import Method
from outrigger._call.proto import method_named
from outrigger._plugin.context import AnyContext
from outrigger.v1.http_pb2 import HttpRequestRequest, HttpRequestResponse
from outrigger.v1.pipeline_pb2 import Header

_Headers: TypeAlias = Mapping[str, str] | Iterable[tuple[str, str]]


def _request(url: str, method: str, headers: _Headers, body: bytes) -> HttpRequestRequest:
    pairs = headers.items() if isinstance(headers, Mapping) else headers
    return HttpRequestRequest(
        url=url, method=method, headers=[Header(key=key, value=value) for key, value in pairs], body=body
    )


_REQUEST: Method[HttpRequestResponse] = method_named("outrigger.v1.Http", "Request")


class HttpClient(Client):
    async def request(
        self,
        url: str,
        *,
        method: str = "GET",
        headers: _Headers = (),
        body: bytes = b"",
        **options: Unpack[CallOptions],
    ) -> HttpRequestResponse:
        """The response has `status`, `headers`, `body` and `url`. Any HTTP status is a normal response."""
        return await self._call(_REQUEST, _request(url, method, headers, body), options)


class HttpBlockingClient(BlockingClient):
    def request(
        self,
        url: str,
        *,
        method: str = "GET",
        headers: _Headers = (),
        body: bytes = b"",
        **options: Unpack[CallOptions],
    ) -> HttpRequestResponse:
        return self._call(_REQUEST, _request(url, method, headers, body), options)


class Http(Contract[HttpClient, HttpBlockingClient], ABC):
    """HTTP requests to the hosts in the plugin's `network` grants. To fake it in a test, subclass it."""

    __service__ = Service("outrigger.v1.Http", HttpClient, HttpBlockingClient, {"request": _REQUEST})

    @abstractmethod
    def request(
        self, request: HttpRequestRequest, ctx: AnyContext, /
    ) -> HttpRequestResponse | Awaitable[HttpRequestResponse]: ...
