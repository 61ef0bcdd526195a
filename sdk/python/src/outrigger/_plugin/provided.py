"""The routes of an author's implementations, and their description for tools."""

from collections.abc import Iterable

from outrigger._call.contract import Service, services_of
from outrigger._call.dispatcher import Route
from outrigger._call.proto import ProtoService
from outrigger._plugin.checks import check_handler, reject
from outrigger._plugin.definition import Implementation
from outrigger._values.message import VOID
from outrigger.v1.inspector_pb2 import InspectedError, InspectedMethod, InspectResponse


class Provided:
    def __init__(self, implementations: Iterable[Implementation]) -> None:
        self.routes: list[Route] = []
        self.names: list[str] = []
        self.proto_names: list[str] = []
        self._services: list[Service] = []
        for implementation in implementations:
            if isinstance(implementation, ProtoService):
                self._add(implementation._descriptor.full_name, implementation._routes)
                self.proto_names.append(implementation._descriptor.full_name)
                continue
            for service in services_of(implementation):
                methods = service.methods.items()
                self._add(service.name, [Route(method, getattr(implementation, name)) for name, method in methods])
                self._services.append(service)

    def _add(self, name: str, routes: list[Route]) -> None:
        if name in self.names:
            reject(f"{name} is implemented twice")
        for route in routes:
            has_input = route.method.streams_input or route.method.input is not VOID
            check_handler(f"{name}.{route.method.name}", route.handler, ["input", "ctx"] if has_input else ["ctx"])
        self.names.append(name)
        self.routes += routes

    def inspect(self) -> InspectResponse:
        return InspectResponse(
            methods=[
                InspectedMethod(
                    contract=service.name,
                    name=method.name,
                    kind=method.kind,
                    idempotent=method.idempotent,
                    input_schema=service.json_schemas.get(f"{method.path} input"),
                    output_schema=service.json_schemas.get(f"{method.path} output"),
                    errors=[
                        InspectedError(name=error.reason, details_schema=service.json_schemas.get(error.reason or ""))
                        for error in method.errors
                    ],
                )
                for service in self._services
                for method in service.methods.values()
            ]
        )
