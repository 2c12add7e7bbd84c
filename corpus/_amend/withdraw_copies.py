"""Taking withdrawn people's recordings out of other datasets' findings about copies."""

import re
from collections.abc import Callable

from szcorpus._amend.dataset import carried_over, read_amendments, read_source, write_dataset
from szcorpus._amend.mentions import REDACTED
from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._replacing.corpus_folder import drafting
from szcorpus._signals.layout import SIGNALS
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.copies import COPY_FINDING
from szcorpus._store.read_tables import read_rows
from szcorpus._system.files import link_tree
from szcorpus._text.writing import Row

_OTHER_RECORDING = re.compile(r"(?<= has the same samples as ).+(?= from \d+ to \d+ s)")


def redact_copy_findings(catalog: Catalog, dataset: str, is_theirs: Callable[[str], bool]) -> None:
    """Rewrite the findings of each other dataset that names a recording of theirs.

    No fingerprint covers findings, so nothing turns stale.
    """

    def redacted(finding: Row) -> Row:
        if finding["code"] != COPY_FINDING:
            return finding
        message = _OTHER_RECORDING.sub(
            lambda other: f"{dataset}/{REDACTED}" if is_theirs(other[0]) else other[0],
            finding["message"],
        )
        return finding | {"message": message}

    for name in catalog.names("datasets"):
        findings = [] if name == dataset else _findings_of(catalog, name)
        if copies := [row["recording_id"] for row in findings if redacted(row) != row]:
            _rewrite(catalog, name, redacted)
            warn(
                f"a copy of withdrawn EEG stays in {first_few(copies, 3)}; "
                "withdraw that too if it is the same person"
            )


def _findings_of(catalog: Catalog, name: str) -> list[Row]:
    """Return a dataset's findings. Damage to another dataset must not stop a withdrawal."""
    try:
        return read_rows(catalog, schema.FINDINGS, name)
    except SzcorpusError as error:
        warn(f"could not check whether the findings of {name} name a withdrawn person: {error}")
        return []


def _rewrite(catalog: Catalog, name: str, redacted: Callable[[Row], Row]) -> None:
    files = catalog.files
    with drafting(files, "datasets", name, spare_draft=True) as folder:
        about = carried_over(catalog.manifest("datasets", name))
        link_tree(files.writable() / "datasets" / name / SIGNALS, folder / SIGNALS)
        source = read_source(catalog, name)
        source[schema.FINDINGS] = list(map(redacted, source[schema.FINDINGS]))
        write_dataset(folder, name, source, read_amendments(files, name), **about)
