"""Rows of `quality`, written directly into a small corpus."""

from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.read_tables import read_rows
from szcorpus._store.write_tables import write_folder


def plant_faults(corpus, dataset, faults, channels=(), **fields):
    """Store `{recording: [(channel, start, stop, kind)]}`. Other recordings are not measured.

    `channels` are those that each source has, and `fields` go into the manifest.
    """
    catalog = Catalog(corpus)
    manifest = catalog.manifest("datasets", dataset)
    tables = (table for table in schema.tables_of("datasets") if table.file in manifest["files"])
    rows = {table: read_rows(catalog, table, dataset) for table in tables}
    for row in rows[schema.RECORDINGS]:
        row["quality_rules"] = 1 if row["recording_id"] in faults else None
    rows[schema.QUALITY] = [
        dict(zip(schema.QUALITY.names, (name, *fault), strict=True))
        for name in faults
        for fault in faults[name]
    ]
    rows[schema.CHANNELS] += (
        {"recording_id": name, "source_label": label, "present": True}
        for name in faults
        for label in channels
    )
    columns = {t: {c: [row.get(c) for row in own] for c in t.names} for t, own in rows.items()}
    kept = {key: manifest[key] for key in manifest.keys() - {"name", "fingerprint", "files"}}
    write_folder(corpus / "datasets" / dataset, dataset, columns, **kept | fields)
