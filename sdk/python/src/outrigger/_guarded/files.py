"""The host service `files`."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Sequence
from os import PathLike, fspath
from typing import TypeAlias, Unpack

from outrigger._call.caller import CallOptions
from outrigger._call.contract import BlockingClient, Client, Contract, Service
from outrigger._call.method import Method
from outrigger._call.proto import method_named
from outrigger._plugin.context import AnyContext
from outrigger.v1.files_pb2 import (
    FilesDeleteRequest,
    FilesDeleteResponse,
    FilesEntry,
    FilesListRequest,
    FilesListResponse,
    FilesMakeFolderRequest,
    FilesMakeFolderResponse,
    FilesReadRequest,
    FilesReadResponse,
    FilesWriteRequest,
    FilesWriteResponse,
)

_Path: TypeAlias = str | PathLike[str]

_READ: Method[FilesReadResponse] = method_named("outrigger.v1.Files", "Read")
_WRITE: Method[FilesWriteResponse] = method_named("outrigger.v1.Files", "Write")
_LIST: Method[FilesListResponse] = method_named("outrigger.v1.Files", "List")
_MAKE_FOLDER: Method[FilesMakeFolderResponse] = method_named("outrigger.v1.Files", "MakeFolder")
_DELETE: Method[FilesDeleteResponse] = method_named("outrigger.v1.Files", "Delete")


class FilesClient(Client):
    async def read(self, path: _Path, **options: Unpack[CallOptions]) -> bytes:
        """Reads a whole file of at most 16 MiB."""
        return (await self._call(_READ, FilesReadRequest(path=fspath(path)), options)).content

    async def write(self, path: _Path, content: bytes, **options: Unpack[CallOptions]) -> None:
        """Replaces or creates a file. If the write fails, the old content stays."""
        await self._call(_WRITE, FilesWriteRequest(path=fspath(path), content=content), options)

    async def list(self, path: _Path, **options: Unpack[CallOptions]) -> Sequence[FilesEntry]:
        """The `name` and the `kind` of each entry of a folder, sorted by name."""
        return list((await self._call(_LIST, FilesListRequest(path=fspath(path)), options)).entries)

    async def make_folder(self, path: _Path, **options: Unpack[CallOptions]) -> None:
        """Creates a folder whose parent exists. Succeeds if the folder already exists."""
        await self._call(_MAKE_FOLDER, FilesMakeFolderRequest(path=fspath(path)), options)

    async def delete(self, path: _Path, **options: Unpack[CallOptions]) -> None:
        """Removes a file, an empty folder or a link."""
        await self._call(_DELETE, FilesDeleteRequest(path=fspath(path)), options)


class FilesBlockingClient(BlockingClient):
    def read(self, path: _Path, **options: Unpack[CallOptions]) -> bytes:
        return self._call(_READ, FilesReadRequest(path=fspath(path)), options).content

    def write(self, path: _Path, content: bytes, **options: Unpack[CallOptions]) -> None:
        self._call(_WRITE, FilesWriteRequest(path=fspath(path), content=content), options)

    def list(self, path: _Path, **options: Unpack[CallOptions]) -> Sequence[FilesEntry]:
        return list(self._call(_LIST, FilesListRequest(path=fspath(path)), options).entries)

    def make_folder(self, path: _Path, **options: Unpack[CallOptions]) -> None:
        self._call(_MAKE_FOLDER, FilesMakeFolderRequest(path=fspath(path)), options)

    def delete(self, path: _Path, **options: Unpack[CallOptions]) -> None:
        self._call(_DELETE, FilesDeleteRequest(path=fspath(path)), options)


class Files(Contract[FilesClient, FilesBlockingClient], ABC):
    """The files in the plugin's `paths` grants. Paths must be absolute. To fake it in a test, subclass it."""

    __service__ = Service(
        "outrigger.v1.Files",
        FilesClient,
        FilesBlockingClient,
        {"read": _READ, "write": _WRITE, "list": _LIST, "make_folder": _MAKE_FOLDER, "delete": _DELETE},
    )

    @abstractmethod
    def read(
        self, request: FilesReadRequest, ctx: AnyContext, /
    ) -> FilesReadResponse | Awaitable[FilesReadResponse]: ...

    @abstractmethod
    def write(
        self, request: FilesWriteRequest, ctx: AnyContext, /
    ) -> FilesWriteResponse | Awaitable[FilesWriteResponse]: ...

    @abstractmethod
    def list(
        self, request: FilesListRequest, ctx: AnyContext, /
    ) -> FilesListResponse | Awaitable[FilesListResponse]: ...

    @abstractmethod
    def make_folder(
        self, request: FilesMakeFolderRequest, ctx: AnyContext, /
    ) -> FilesMakeFolderResponse | Awaitable[FilesMakeFolderResponse]: ...

    @abstractmethod
    def delete(
        self, request: FilesDeleteRequest, ctx: AnyContext, /
    ) -> FilesDeleteResponse | Awaitable[FilesDeleteResponse]: ...
