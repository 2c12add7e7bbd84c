"""The ways to find the files of a server that has no list of checksums.

Each gives the top of the dataset first, so that only the wanted subjects' folders are listed.
"""

import re
from collections.abc import Iterator, Sequence
from html.parser import HTMLParser
from itertools import count
from typing import NamedTuple, Protocol
from urllib.parse import quote, unquote, urlencode, urljoin, urlsplit
from xml.etree import ElementTree

from szcorpus._errors import SzcorpusError
from szcorpus._text.decoding import decode
from szcorpus.ingest._download.fetch import Fetcher
from szcorpus.ingest._download.remote import RemoteFile

PARTICIPANTS = "participants.tsv"
LONGEST_GAP = 2
"""How many run numbers in a row a server without a listing may lack before its later runs."""
_DEEPEST = 12
_MOST_RUNS = 10_000

RemoteFiles = dict[str, RemoteFile | None]
"""Files by their path in the dataset. With None, the listing gives only the name."""


class RemoteFolder(NamedTuple):
    files: RemoteFiles
    folders: list[str]


class ServerListing(Protocol):
    def top(self) -> RemoteFolder | None:
        """Return the dataset's own folder, or None if the server does not list in this way."""

    def below(self, folder: str) -> RemoteFiles:
        """Return the files at any depth below a folder."""


class Bucket:
    """An S3 bucket, listed with ListObjectsV2. It is the first `depth` folders of the address."""

    def __init__(self, fetcher: Fetcher, base: str, depth: int) -> None:
        address = urlsplit(base)
        folders = address.path.split("/")[1:]
        self._fetcher = fetcher
        self._base = base
        self._url = address._replace(path="/" + "/".join(folders[:depth])).geturl()
        self._prefix = unquote("/".join(folders[depth:]))

    def top(self) -> RemoteFolder | None:
        return self._list({"prefix": self._prefix, "delimiter": "/"})

    def below(self, folder: str) -> RemoteFiles:
        if (listed := self._list({"prefix": f"{self._prefix}{folder}/"})) is None:
            raise SzcorpusError(f"{self._base}{folder}/: the server does not list it")
        return listed.files

    def _list(self, query: dict[str, str]) -> RemoteFolder | None:
        listed = RemoteFolder({}, [])
        tokens = set()
        while (page := self._page(query)) is not None:
            for element in page.iterfind("{*}Contents"):
                key = element.findtext("{*}Key", "")
                if key.startswith(query["prefix"]) and not key.endswith("/"):
                    listed.files[key.removeprefix(self._prefix)] = self._file(element)
            for element in page.iterfind("{*}CommonPrefixes/{*}Prefix"):
                listed.folders.append((element.text or "").removeprefix(self._prefix)[:-1])
            if page.findtext("{*}IsTruncated", "").strip().lower() != "true":
                return listed
            token = page.findtext("{*}NextContinuationToken")
            is_new = token not in tokens
            tokens.add(token)
            if not (token and is_new):
                break
            query = query | {"continuation-token": token}
        if tokens:
            raise SzcorpusError(f"{self._base}: its listing breaks off before the last page")
        return None

    def _page(self, query: dict[str, str]) -> ElementTree.Element | None:
        arguments = urlencode({"list-type": "2"} | query, quote_via=quote)
        try:
            page = ElementTree.fromstring(self._fetcher.page(f"{self._url}?{arguments}") or b"")
        except ElementTree.ParseError:  # a plain web server ignores the query
            return None
        return page if page.tag.rpartition("}")[2] == "ListBucketResult" else None

    def _file(self, element: ElementTree.Element) -> RemoteFile | None:
        etag, size = element.findtext("{*}ETag", ""), element.findtext("{*}Size", "")
        # The ETag of an object that was uploaded in parts ends in their number, and is no MD5.
        if re.fullmatch(r"[0-9a-fA-F]{32}", md5 := etag.strip('"')):
            return RemoteFile(md5, int(size) if size.isdecimal() else None)
        if not (etag and size.isdecimal()):
            return None
        return RemoteFile(None, int(size), ("ETag", etag), self._base)


class _Links(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.targets: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "a" and (target := dict(attrs).get("href")):
            self.targets.append(target)


class IndexPages:
    """A web server that shows each folder as a page of links."""

    def __init__(self, fetcher: Fetcher, base: str) -> None:
        self._fetcher = fetcher
        self._base = base

    def top(self) -> RemoteFolder | None:
        listed = self._list("")
        return listed if listed and listed.folders else None  # or else it is a welcome page

    def below(self, folder: str) -> RemoteFiles:
        if folder.count("/") > _DEEPEST:
            raise SzcorpusError(f"{self._base}{folder}/: the folders go on without end")
        if (listed := self._list(f"{folder}/")) is None:
            raise SzcorpusError(f"{self._base}{folder}/: the server does not list it")
        for inner in listed.folders:
            listed.files.update(self.below(inner))
        return listed.files

    def _list(self, prefix: str) -> RemoteFolder | None:
        url = self._base + quote(prefix)
        if (page := self._fetcher.page(url)) is None:
            return None
        listed = RemoteFolder({}, [])
        for name in _names_linked(page, url):
            if name.endswith("/"):
                listed.folders.append(prefix + name[:-1])
            else:
                listed.files[prefix + name] = None
        return listed


def _names_linked(page: bytes, url: str) -> list[str]:
    """Return what a page links to in its own folder. Other links go up, away, or sort the page."""
    links = _Links()
    links.feed(page.decode(errors="replace"))
    own = urlsplit(url)
    names = []
    for link in (urlsplit(urljoin(url, target)) for target in links.targets):
        folder, _, name = link.path.removesuffix("/").rpartition("/")
        if link.hostname == own.hostname and unquote(f"{folder}/") == unquote(own.path) and name:
            names.append(unquote(name) + ("/" if link.path.endswith("/") else ""))
    return list(dict.fromkeys(names))


class UsualNames:
    """A server that lists nothing. It is asked for each participant's runs, number by number."""

    def __init__(self, fetcher: Fetcher, base: str, patterns: Sequence[str]) -> None:
        self._fetcher = fetcher
        self._base = base
        self._of_runs = [pattern for pattern in patterns if "{run" in pattern]
        self._at_top = [pattern for pattern in patterns if "{run" not in pattern]

    def top(self) -> RemoteFolder | None:
        url = self._base + PARTICIPANTS
        table = self._fetcher.page(url) if self._of_runs else None
        if not (subjects := re.findall(r"(?m)^sub-\w+", decode(table or b"", url))):
            return None
        return RemoteFolder(dict(self._present([PARTICIPANTS, *self._at_top])), subjects)

    def below(self, folder: str) -> RemoteFiles:
        files: RemoteFiles = {}
        last = 0
        for run in count(1):
            if run > last + LONGEST_GAP + 1:
                break
            if run > _MOST_RUNS:
                raise SzcorpusError(f"{self._base}{folder}/: the runs go on without end")
            names = [pattern.format(subject=folder, run=run) for pattern in self._of_runs]
            if present := dict(self._present(names)):
                files.update(present)
                last = run
        return files

    def _present(self, names: Sequence[str]) -> Iterator[tuple[str, RemoteFile]]:
        for name in names:
            if file := self._fetcher.describe(self._base, name):
                yield name, file
