"""What an export may say about corrections."""

from collections.abc import Mapping, Sequence

from szcorpus._amend.painting import span_of
from szcorpus._spans import Span
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_rows


def corrections_in(catalog: Catalog, dataset: str, spans: Mapping[str, Sequence[Span]]) -> int:
    """Count the corrections that overlap these spans, unless the labels are still the source's."""
    if not catalog.manifest("datasets", dataset).get("amended", {}).get("changes_labels"):
        return 0
    count = 0
    for row in read_rows(catalog, schema.CORRECTIONS, dataset):
        start_s, stop_s = span_of(row)
        shown = spans.get(row["recording_id"], ())
        count += any(first_s < stop_s and start_s < last_s for first_s, last_s in shown)
    return count
