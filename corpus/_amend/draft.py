"""Taking a stored dataset apart to amend it, and replacing it afterwards."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from szcorpus._amend.dataset import (
    Amendments,
    RowsByTable,
    carried_over,
    read_amendments,
    read_source,
)
from szcorpus._amend.true_names import TrueNames
from szcorpus._amend.withdraw import Withdrawal
from szcorpus._amend.withdraw_copies import redact_copy_findings
from szcorpus._amend.withdraw_steps import out_of_reach
from szcorpus._replacing.corpus_folder import drafting
from szcorpus._replacing.together import replacing_together
from szcorpus._signals.layout import SIGNALS
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import Manifest
from szcorpus._system.files import link_tree


@dataclass
class DatasetDraft:
    """The arguments of `write_dataset`, and what a withdrawal has to report."""

    folder: Path
    source: RowsByTable
    amendments: Amendments
    about: Manifest
    true_names: TrueNames
    withdrawn: int = 0
    out_of_reach: dict[str, str] = field(default_factory=dict)


@contextmanager
def amending(catalog: Catalog, name: str, withdraw: Sequence[str]) -> Iterator[DatasetDraft]:
    """Yield the dataset without the people to `withdraw`. All changes are one step."""
    files = catalog.files
    if withdraw:
        with replacing_together(files, name) as staging:
            true_names = TrueNames(catalog, name)
            left = Withdrawal(catalog, name, withdraw, true_names)
            folder = left.stage(staging)
            if staging.folders:
                folder = folder or staging.draft("datasets", name)
                draft = DatasetDraft(
                    folder, left.source, left.amendments, left.about, true_names, len(left.new)
                )
                yield draft
                redact_copy_findings(catalog, name, left.leavers.own)
        if staging.folders:
            draft.out_of_reach = out_of_reach(files, left.leavers.mentions, true_names.are_hidden)
            return
    with drafting(files, "datasets", name, spare_draft=True) as folder:
        about = carried_over(catalog.manifest("datasets", name))
        link_tree(files.writable() / "datasets" / name / SIGNALS, folder / SIGNALS)
        source, amendments = read_source(catalog, name), read_amendments(files, name)
        yield DatasetDraft(folder, source, amendments, about, TrueNames(catalog, name))
