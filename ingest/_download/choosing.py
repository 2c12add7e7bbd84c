"""Choosing the files to fetch: those that the server has, of the subjects and kinds wanted."""

import re
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from szcorpus._errors import SzcorpusError, counted, first_few, unknown, warn
from szcorpus._system.workers import Advance, Workers
from szcorpus._text.decoding import decode
from szcorpus.ingest._dataset import Download
from szcorpus.ingest._download.fetch import Fetcher
from szcorpus.ingest._download.listings import (
    PARTICIPANTS,
    Bucket,
    IndexPages,
    RemoteFiles,
    RemoteFolder,
    ServerListing,
    UsualNames,
)
from szcorpus.ingest._download.remote import RemoteFile, check_path, is_web_page

SUMS = "SHA256SUMS.txt"

_LINE = re.compile(r"([0-9a-fA-F]{64})[ \t]+\*?(?:\./)?(.+)")


class Chosen(NamedTuple):
    files: dict[str, RemoteFile]
    sums: bytes | None = None
    """The server's file of checksums, if it has one."""
    is_guessed: bool = False


def subject_key(name: str) -> str:
    """Return what the spellings of a subject share, such as `sub-001`, `001` and `1`."""
    label = name.lower().removeprefix("sub-")
    return str(int(label)) if label.isdecimal() else label


class Chooser:
    def __init__(
        self,
        release: Download,
        fetcher: Fetcher,
        subjects: Sequence[str],
        is_wanted: Callable[[str], bool],
        jobs: int,
    ) -> None:
        self._release = release
        self._fetcher = fetcher
        self._root = fetcher.root
        self._subjects = subjects
        self._is_wanted = is_wanted
        self._workers = Workers(jobs)

    def choose(self, dataset: str) -> Chosen:
        fetcher = self._fetcher
        if list_files := self._release.list_files:
            sums = dict(list_files(lambda url: fetcher.listing(url, lambda *_: None)[0]))
            for name in sums:
                check_path(name, dataset, self._root)
            return Chosen(self._among(sums))
        if self._release.has_checksums:
            content, sums = fetcher.listing(SUMS, partial(_read_sums, root=self._root))
            return Chosen(self._among(sums), content)
        errors: list[str] = []
        for base in fetcher.bases:
            try:
                chosen = self._on_server(base)
            except SzcorpusError as error:
                errors.append(str(error))
            else:
                fetcher.server_errors += errors
                fetcher.bases = [base, *(other for other in fetcher.bases if other != base)]
                return chosen
        raise SzcorpusError("; ".join(errors))

    def _among(self, sums: dict[str, str]) -> dict[str, RemoteFile]:
        """Return the wanted files in the subjects' folders, and the index files at the top."""
        folders = self._wanted_folders({name.partition("/")[0] for name in sums if "/" in name})
        return {
            name: RemoteFile(checksum)
            for name, checksum in sums.items()
            if ("/" not in name or name.partition("/")[0] in folders) and self._is_wanted(name)
        }

    def _wanted_folders(self, folders: Collection[str]) -> list[str]:
        wanted: set[str] = set()
        for subject in self._subjects:
            exact = [folder for folder in folders if folder.lower() == subject.lower()]
            alike = [folder for folder in folders if subject_key(folder) == subject_key(subject)]
            if not alike:
                raise SzcorpusError(unknown("subject", subject, sorted(folders)))
            wanted.update(exact or alike)
        return sorted(wanted or folders)

    def _on_server(self, base: str) -> Chosen:
        content = self._fetcher.page(base + SUMS)
        if content and not is_web_page(content):
            return Chosen(self._among(_read_sums(content, base + SUMS, self._root)), content)
        listing, top = self._first_listing(base)
        names = {*top.folders, *(name.partition("/")[0] for name in top.files if "/" in name)}
        folders = self._wanted_folders([name for name in names if not _is_hidden(name)])
        for folder in folders:
            check_path(folder, base, self._root)
        contents = self._workers.run(
            lambda folder, _: listing.below(folder), folders, [1] * len(folders)
        )
        is_guessed = isinstance(listing, UsualNames)
        empty = [folder for folder, files in zip(folders, contents, strict=True) if not files]
        if empty and (self._subjects or empty == folders):
            raise SzcorpusError(f"{base}: it has no file of {first_few(empty)}")
        if empty and is_guessed:
            people = counted(len(empty), "subject")
            warn(f"{base} has no file of {people} in its {PARTICIPANTS}: {first_few(empty)}")
        listed = {name: file for name, file in top.files.items() if "/" not in name}
        for files in contents:
            listed |= files
        return Chosen(self._described(base, listed), is_guessed=is_guessed)

    def _first_listing(self, base: str) -> tuple[ServerListing, RemoteFolder]:
        fetcher = self._fetcher
        usual = self._release.usual_files
        patterns = [one for one in usual if self._is_wanted(one.format(subject="sub-1", run=1))]
        listings: list[ServerListing] = [
            Bucket(fetcher, base, depth=1),
            Bucket(fetcher, base, depth=0),
            IndexPages(fetcher, base),
            UsualNames(fetcher, base, patterns),
        ]
        for listing in listings:
            if (top := listing.top()) and (top.files or top.folders):
                return listing, top
        raise SzcorpusError(
            f"{base}: found no {SUMS}, S3 listing, index page or {PARTICIPANTS}; "
            "expected the address of the folder that holds the subjects' folders"
        )

    def _described(self, base: str, listed: RemoteFiles) -> dict[str, RemoteFile]:
        """Return the wanted files. The server is asked about those that it only named."""
        names = [name for name in listed if self._is_wanted(name) and not _is_hidden(name)]
        for name in (*names, *(name for name in listed if ".." in name)):
            check_path(name, base, self._root)

        def described(name: str, advance: Advance) -> RemoteFile:
            # A file that the server names and does not give fails later, with its answer.
            return listed[name] or self._fetcher.describe(base, name) or RemoteFile(server=base)

        return dict(zip(names, self._workers.run(described, names, [1] * len(names)), strict=True))


def _is_hidden(name: str) -> bool:
    """Return whether this is git's or DataLad's, or a mirror's own unfinished download."""
    return any(part.startswith(".") and part.strip(".") for part in name.split("/"))


def _read_sums(listing: bytes, shown: str, root: Path) -> dict[str, str]:
    sums = {}
    for number, line in enumerate(decode(listing, shown).split("\n"), 1):
        if not line.strip():
            continue
        where = f"{shown}, line {number}"
        if not (match := _LINE.fullmatch(line.strip())):
            raise SzcorpusError(f'{where}: found "{line[:80]}", expected a sum and a path')
        check_path(match[2], where, root)
        sums[match[2]] = match[1]
    sums.pop(SUMS, None)
    if not sums:
        raise SzcorpusError(f"{shown}: it lists no files")
    return sums
