"""The contract example.Words of contracts.ts. Its texts come from the host's example.Library."""

import hashlib
import logging
import re
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from typing import TypedDict

import grpc

import rpc
from host_link import HostLink

CONTRACT = "example.Words"


class Request(TypedDict):
    title: str


class Document(TypedDict):
    content: bytes
    modified: datetime


class Summary(TypedDict):
    words: int
    sha256: bytes
    modified: datetime


class Frequency(TypedDict):
    word: str
    count: int


class Words:
    def __init__(self, host: HostLink) -> None:
        self._host = host

    def handler(self) -> grpc.GenericRpcHandler:
        # On the wire, a method's name starts with a capital.
        methods = {"Summarize": rpc.unary_of_values(self.summarize), "Rank": rpc.stream_of_values(self.rank)}
        return grpc.method_handlers_generic_handler(CONTRACT, methods)

    def summarize(self, request: Request, context: rpc.Context) -> Summary:
        document = self._read(request, context)
        digest = hashlib.sha256(document["content"]).digest()
        return {"words": len(words_in(document)), "sha256": digest, "modified": document["modified"]}

    def rank(self, request: Request, context: rpc.Context) -> Iterator[Frequency]:
        for word, count in Counter(words_in(self._read(request, context))).most_common():
            yield {"word": word, "count": count}

    def _read(self, request: Request, context: rpc.Context) -> Document:
        # The receiver checks a value, so the host has not checked this one.
        if not isinstance(request, dict) or not isinstance(request.get("title"), str):
            context.abort(grpc.StatusCode.INVALID_ARGUMENT, "title must be a string")
        logging.getLogger(__name__).info("reading %s", request["title"])
        document: Document = self._host.call("/example.Library/Read", {"title": request["title"]}, context)
        return document


def words_in(document: Document) -> list[str]:
    return re.findall(r"\w+", document["content"].decode(errors="replace").lower())
