"""Putting rows, as of `quality`, into a stored dataset, in place of those that ingest has found."""

import json

from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_rows
from szcorpus._store.write_tables import as_columns, write_folder


def store_faults(corpus, dataset, faults, unmeasured=()):
    """Each fault is (recording_id, channel, start_s, stop_s, kind). No fingerprint changes."""
    catalog = Catalog(corpus)
    rows = {table: read_rows(catalog, table, dataset) for table in schema.tables_of("datasets")}
    rows[schema.QUALITY] = [dict(zip(schema.QUALITY.names, row, strict=True)) for row in faults]
    for row in rows[schema.RECORDINGS]:
        row["quality_rules"] = None if row["recording_id"] in unmeasured else 1
    return _store(corpus, dataset, rows)


def store_rows(corpus, dataset, table, tuples):
    """Replace the rows of any other table."""
    catalog = Catalog(corpus)
    rows = {one: read_rows(catalog, one, dataset) for one in schema.tables_of("datasets")}
    rows[table] = [dict(zip(table.names, row, strict=True)) for row in tuples]
    return _store(corpus, dataset, rows)


def _store(corpus, dataset, rows):
    folder = corpus / "datasets" / dataset
    manifest = json.loads((folder / "manifest.json").read_text())
    kept = {key: manifest[key] for key in manifest if key not in ("name", "files", "checksum")}
    write_folder(folder, dataset, {t: as_columns(t, own) for t, own in rows.items()}, **kept)
    return corpus
