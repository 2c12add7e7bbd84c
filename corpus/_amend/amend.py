"""`amend`: change a stored dataset without its raw files."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from szcorpus._amend.about import describe
from szcorpus._amend.corrections import read_corrections
from szcorpus._amend.dataset import CORRECTION_FINDING, write_dataset
from szcorpus._amend.draft import amending
from szcorpus._amend.mentions import Mentions, named_files, redacted_again
from szcorpus._amend.metadata import read_metadata
from szcorpus._amend.viewed_runs import warn_of_unknown_runs
from szcorpus._amend.withdrawn import Withdrawn
from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import UsageError, warn
from szcorpus._options import AmendedDataset, AmendOptions
from szcorpus._parameters import takes
from szcorpus._store import schema
from szcorpus._store.about import DESCRIPTION_KEYS, stored_about
from szcorpus._store.catalog import Catalog
from szcorpus._text.decoding import as_list
from szcorpus._text.writing import Row


@dataclass(frozen=True)
class Amended:
    """What a dataset holds after `amend`, and what this call changed."""

    dataset: str
    seizures: int
    corrections: int
    added: int
    """How many of the corrections are new."""
    taken_back: int
    """How many earlier corrections the file no longer has."""
    people: int
    """How many people have an age, a sex or an attribute from the metadata."""
    attributes: tuple[str, ...]
    withdrawn: int
    """How many people this call has withdrawn."""
    out_of_reach: dict[str, str]
    """After a withdrawal: each place that may still hold them, and how to remove them there."""
    about: tuple[str, ...] = ()
    """The keys that its description has, such as `title`."""
    about_taken_back: bool = False
    """Whether this call has removed its description."""


@takes(AmendedDataset, AmendOptions)
def amend(
    corpus: CorpusLike,
    *,
    dataset: str | None = None,
    corrections: str | os.PathLike[str] | None = None,
    metadata: str | os.PathLike[str] | None = None,
    withdraw: str | Sequence[str] = (),
    about: str | os.PathLike[str] | None = None,
) -> Amended:
    """Correct a dataset's labels, describe it or its people, or withdraw some of them.

    It reads no raw file and writes no signal. What you leave out stays as it is, and a later
    ingest keeps all of it. After an error, nothing has changed.

    Args:
        {parameters}

    Returns:
        The dataset's totals, and what has changed.

    Example:
        with open("corrections.csv", "w") as file:
            file.write("recording_id,action,onset_s,duration_s\\nsiena/PN00-1,seizure,10,20\\n")
        sz.amend(corpus, dataset="siena", corrections="corrections.csv")
    """
    catalog = catalog_of(corpus)
    name = catalog.only("datasets", dataset)
    catalog.manifest("datasets", name)
    if corrections is None and metadata is None and about is None and not withdraw:
        raise UsageError(
            "there is nothing to do; give --corrections, --metadata, --withdraw or --about"
        )
    return amend_dataset(catalog, name, corrections, metadata, withdraw, listed={}, about=about)


def amend_dataset(
    catalog: Catalog,
    name: str,
    corrections: str | os.PathLike[str] | None,
    metadata: str | os.PathLike[str] | None,
    withdraw: str | Sequence[str],
    listed: Mapping[str, bool],
    gone: Sequence[str] = (),
    about: str | os.PathLike[str] | None = None,
) -> Amended:
    """`listed` has a pipeline's datasets, each with whether it gets the same corrections file.

    A pipeline states all that applies. So with `listed`, a file that is None is taken back.
    `gone` has the names of people who are withdrawn already, to keep them out of free text.
    """
    with amending(catalog, name, as_list(withdraw)) as draft:
        source, amendments = draft.source, draft.amendments
        withdrawn = Withdrawn(name, amendments.withdrawals)
        earlier = amendments.corrections
        leavers = [draft.true_names.subject(one) for one in (*as_list(withdraw), *gone)]
        names = Mentions(leavers, named_files(source[schema.RECORDINGS]))
        was_described = bool(stored_about(draft.about))
        if listed or about is not None:
            describe(draft.about, about)
        if listed and corrections is None:
            amendments.corrections = []
        if listed and metadata is None:
            amendments.people, amendments.attributes = {}, []
        if corrections is not None:
            durations = {r["recording_id"]: r["duration_s"] for r in source[schema.RECORDINGS]}
            others = dict.fromkeys(catalog.names("datasets"), False) | dict(listed)
            del others[name]
            new = read_corrections(corrections, durations, others, withdrawn, draft.true_names)
            new = redacted_again(names.redacted_in(new, "reason"), earlier, "reason", withdrawn)
            amendments.corrections = _with_earlier_hashes(new, earlier)
        if metadata is not None:
            subjects = source[schema.SUBJECTS]
            amendments.people, new = read_metadata(metadata, subjects, withdrawn, draft.true_names)
            new = names.redacted_in(new, "value")
            amendments.attributes = redacted_again(new, amendments.attributes, "value", withdrawn)
        rows = write_dataset(draft.folder, name, source, amendments, **draft.about)

    for finding in rows[schema.FINDINGS]:
        if finding["code"].startswith(CORRECTION_FINDING):
            warn(finding["message"])
    if corrections is not None and not listed:
        warn_of_unknown_runs(catalog, name)
    before, after = (Counter(map(_as_written, one)) for one in (earlier, amendments.corrections))
    return Amended(
        dataset=name,
        seizures=sum(row["is_seizure"] for row in rows[schema.ANNOTATIONS]),
        corrections=after.total(),
        added=(after - before).total(),
        taken_back=(before - after).total(),
        people=len({r["subject"] for r in rows[schema.SOURCE_SUBJECTS] + rows[schema.ATTRIBUTES]}),
        attributes=tuple(sorted({row["name"] for row in rows[schema.ATTRIBUTES]})),
        withdrawn=draft.withdrawn,
        out_of_reach=draft.out_of_reach,
        about=tuple(key for key in DESCRIPTION_KEYS if key in stored_about(draft.about)),
        about_taken_back=was_described and not stored_about(draft.about),
    )


def _as_written(correction: Row) -> tuple[object, ...]:
    return tuple(correction[key] for key in schema.CORRECTIONS.names if key != "source_labels")


def _with_earlier_hashes(corrections: list[Row], earlier: list[Row]) -> list[Row]:
    """Let a row that is stored already keep the source's labels that it was first applied to."""
    hashes = {_as_written(row): row["source_labels"] for row in earlier}
    return [row | {"source_labels": hashes.get(_as_written(row))} for row in corrections]
