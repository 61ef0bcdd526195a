"""Serves example.Words of contracts.ts. Its texts come from the host's example.Library."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator

from outrigger import BlockingContext, Context, serve

from words_api import Document, Frequency, Library, Summary, Title, Words


class WordCounter(Words):
    async def summarize(self, title: Title, ctx: Context) -> Summary:
        ctx.log.info(f"reading {title.title}")
        document = await ctx.host(Library).read(title)
        digest = hashlib.sha256(document.content).digest()
        return Summary(words=len(words_in(document)), sha256=digest, modified=document.modified)

    # A plain method runs in a thread, and its clients block.
    def rank(self, title: Title, ctx: BlockingContext) -> Iterator[Frequency]:
        document = ctx.host(Library).read(title)
        for word, count in Counter(words_in(document)).most_common():
            yield Frequency(word=word, count=count)


def words_in(document: Document) -> list[str]:
    return re.findall(r"\w+", document.content.decode(errors="replace").lower())


serve(name="Words", version="1.0.0", provides=[WordCounter()])
