"""Leaving withdrawn people out of an ingest. They are known by name, or by a file's content."""

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress

from szcorpus._amend.amend import amend
from szcorpus._amend.dataset import read_amendments
from szcorpus._amend.mentions import Mentions, NamedFile
from szcorpus._amend.withdraw import known_people
from szcorpus._amend.withdraw_steps import warn_of_reach
from szcorpus._amend.withdrawn import Withdrawn
from szcorpus._errors import SzcorpusError, counted, first_few, warn
from szcorpus._store.catalog import Catalog
from szcorpus._text.decoding import normalized
from szcorpus._text.writing import Row
from szcorpus.ingest._conversion.source_hash import hash_of_source
from szcorpus.ingest._edf.file import RefusedError
from szcorpus.ingest._formats.any_file import read_header
from szcorpus.ingest._planning.bids_names import EarlierNames
from szcorpus.ingest._source import Entry, Source


def withdraw_stored(corpus: str, dataset: str, names: Sequence[str]) -> None:
    """Withdraw those of the people whom the corpus holds. Warn of what is out of reach."""
    catalog = Catalog(corpus)
    if not names or dataset not in catalog.names("datasets"):
        return
    withdrawn = Withdrawn(dataset, read_amendments(catalog.files, dataset).withdrawals)
    new = [name for name in names if not withdrawn.has("subject", name)]
    if new and (stored := list(known_people(catalog, dataset, new))):
        warn_of_reach(dataset, amend(corpus, dataset=dataset, withdraw=stored).out_of_reach)


class LeavingOut:
    """`names` are people to withdraw now, whom the dataset does not hold.

    `stored_name` gives the name under which a person is stored, and so is hashed when withdrawn.
    """

    def __init__(
        self,
        source: Source,
        withdrawn: Withdrawn,
        names: Iterable[str],
        stored_name: Callable[[str], str],
    ) -> None:
        self.source = source
        self.withdrawn = withdrawn
        self._stored_name = stored_name
        self.new = {normalized(name) for name in names if not self._was_withdrawn(name)}
        self.newly_out: list[Entry] = []
        self._people: set[str] = set()
        self.files: list[NamedFile] = []

    def without_earlier(self, entries: Sequence[Entry], stored: Collection[str]) -> list[Entry]:
        """Leave out who was withdrawn before. Files at the `stored` paths are not read for that."""
        self.files = [
            NamedFile(entry.subject.name, entry.path, self.source.name_of(entry.path))
            for entry in entries
        ]
        if not self.withdrawn:
            return list(entries)
        stored = set(stored)
        staying = {file.subject for file in self.files if file.path in stored}
        others = {file.subject for file in self.files} - staying
        self._people = {name for name in others if self._was_withdrawn(name)}
        copies = []
        for file in self.files:
            is_new = file.path not in stored and file.subject not in self._people
            if is_new and self.withdrawn.has("source", self._hash(file.path)):
                copies.append(file.path)
                if file.subject not in staying:  # a misfiled copy must not remove its new owner
                    self._people.add(file.subject)
        if copies:
            warn(f"{first_few(copies, 3)}: left out, as a withdrawn person had the same file")
        return [e for e in entries if e.subject.name not in self._people and e.path not in copies]

    def without_new(self, entries: Sequence[Entry], earlier: EarlierNames) -> list[Entry]:
        """Leave out who is withdrawn now. The entries have their numbers, which stay reserved."""
        self.newly_out = [one for one in entries if normalized(one.subject.name) in self.new]
        self._people |= {entry.subject.name for entry in self.newly_out}
        if absent := sorted(self.new - set(map(normalized, self._people))):
            warn(
                f"{self.source.root}: it has nobody named {first_few(absent)} to withdraw; check "
                "the spelling. Anybody of that name will be left out from now on"
            )
        if self.source.kind == "edf":
            earlier.reserve(entry.bids_name for entry in self.newly_out)
        return [entry for entry in entries if entry.subject.name not in self._people]

    def clean_findings(self) -> None:
        """Replace the findings about the people who were left out by their number."""
        if not self._people:
            return
        mentions = Mentions(self._people, self.files)
        self.source.findings[:] = [
            finding._replace(message=mentions.redacted(finding.message))
            for finding in self.source.findings
            if not mentions.are_subject_of(finding.stem, finding.message)
        ]
        people = counted(len(self._people), "withdrawn person", "withdrawn people")
        message = f"left out {people}, whose files are still in the source"
        self.source.report("warning", "withdrawn", message)

    def withdrawals(self, stored_rows: list[Row], recordings: Sequence[Row]) -> list[Row]:
        """Return the new table. Raise if one of the `recordings` to store is a withdrawn one."""
        withdrawn = Withdrawn(self.withdrawn.dataset, stored_rows)
        if withdrawn.rows() != self.withdrawn.rows():
            raise SzcorpusError("somebody was withdrawn while this ingest ran; run it again")
        hashes = {row["source_path"]: row["source_hash"] for row in recordings}
        if copies := [path for path, value in hashes.items() if withdrawn.has("source", value)]:
            raise SzcorpusError(
                f"{self.source.root}: {first_few(copies, 3)} now has the content of a withdrawn "
                "person's file. The corpus is unchanged; put the right file back, or remove it"
            )
        withdrawn.add("subject", map(self._stored_name, self.new))
        for entry in self.newly_out:
            withdrawn.add("recording", [self.source.name_of(entry.path), entry.bids_name])
        theirs = {self._hash(entry.path) for entry in self.newly_out}
        withdrawn.add("source", theirs - {"", *hashes.values()})
        return withdrawn.rows()

    def _was_withdrawn(self, name: str) -> bool:
        return self.withdrawn.has("subject", self._stored_name(name))

    def _hash(self, path: str) -> str:
        """Return the file's hash, or nothing if it cannot be read. Planning reports that."""
        with suppress(RefusedError):
            edf = read_header(self.source.locate(path), path, self.source.options.encoding)
            return hash_of_source(edf)
        return ""
