"""Writing a corpus folder: its Parquet tables, and the manifest with their hashes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xxhash

from szcorpus._store.manifest import digest, fingerprint, write_manifest
from szcorpus._store.schema import Table

Columns = Mapping[str, Sequence[Any]]
_MOST_SLICES = 10_000
"""Joining more slices than this takes longer than importing `pyarrow.compute`."""


def as_columns(table: Table, rows: Sequence[Mapping[str, Any]]) -> Columns:
    return {name: [row[name] for row in rows] for name in table.names}


def write_folder(draft: Path, name: str, tables: Mapping[Table, Any], **fields: Any) -> None:
    """Write tables, given as columns or in Arrow, then the manifest with `fields` in it."""
    in_arrow = {table: arrow_table(table, columns) for table, columns in tables.items()}
    hashes = {}
    for table, arrow in in_arrow.items():
        content = _parquet(arrow)
        path = draft / table.file
        path.parent.mkdir(exist_ok=True)
        path.unlink(missing_ok=True)
        path.write_bytes(content)
        hashes[table.file] = digest(content)
    manifest = {"name": name, "fingerprint": fingerprint_of(in_arrow), "files": hashes}
    write_manifest(draft, manifest | fields)


def fingerprint_of(tables: Mapping[Table, Any]) -> str:
    """Hash the values of tables in Arrow. Parquet's bytes would name the library's version.

    An empty table of a later format is left out, so that old data keeps its fingerprint.
    """
    contents = {}
    for table, arrow in tables.items():
        if table.in_fingerprint and (table.since == 1 or len(arrow)):
            covered = [column.name for column in table.columns if column.in_fingerprint]
            contents[table.name] = [_column_hash(arrow[column]) for column in covered]
    return fingerprint(contents)


def _column_hash(column: Any) -> str:
    """Hash a column's values, independently of their layout in Arrow's memory.

    It reads Arrow's buffers, since importing `pyarrow.compute` takes a tenth of a short stage.
    """
    import numpy as np
    import pyarrow as pa

    hasher = xxhash.xxh3_128()
    values = column.combine_chunks()
    if values.null_count:
        bitmap = [None, values.buffers()[0]]
        bits = pa.Array.from_buffers(pa.bool_(), len(values), bitmap, offset=values.offset)
        is_valid = bits.to_numpy(zero_copy_only=False)
        hasher.update(is_valid.tobytes())
        values = _without_nulls(values, is_valid)
    if pa.types.is_list(values.type):
        bounds = values.offsets.to_numpy() if len(values) else np.zeros(1, np.int32)
        hasher.update(np.diff(bounds).tobytes())
        values = values.values[int(bounds[0]) : int(bounds[-1])]
    if not pa.types.is_string(values.type):
        hasher.update(values.to_numpy(zero_copy_only=False).tobytes())
    elif len(values):
        _, offsets, text = values.buffers()
        ends = pa.Array.from_buffers(
            pa.int32(), len(values) + 1, [None, offsets], offset=values.offset
        )
        first, last = ends[0].as_py(), ends[-1].as_py()
        hasher.update((ends.to_numpy() - first).tobytes())
        hasher.update(text[first:last] if last > first else b"")
    return hasher.hexdigest()


def _without_nulls(values: Any, is_valid: Any) -> Any:
    import numpy as np
    import pyarrow as pa

    runs = np.flatnonzero(np.diff(is_valid, prepend=False, append=False)).reshape(-1, 2)
    if len(runs) > _MOST_SLICES:
        return values.drop_null()
    return pa.concat_arrays([values[:0], *(values[start:stop] for start, stop in runs.tolist())])


def arrow_table(table: Table, columns: Any = None) -> Any:
    import pyarrow as pa

    types = {
        "VARCHAR": pa.string(),
        "BIGINT": pa.int64(),
        "DOUBLE": pa.float64(),
        "BOOLEAN": pa.bool_(),
        "TIMESTAMP": pa.timestamp("us"),
        "FLOAT[]": pa.list_(pa.float32()),
        "BIGINT[]": pa.list_(pa.int64()),
    }
    schema = pa.schema([(column.name, types[column.type]) for column in table.columns])
    if isinstance(columns, pa.Table):
        chosen = columns.select(table.names)
        needs_cast = not chosen.schema.equals(schema, check_metadata=True)
        return (chosen.cast(schema) if needs_cast else chosen).combine_chunks()
    return schema.empty_table() if columns is None else pa.table(dict(columns), schema=schema)


def _parquet(arrow: Any) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    sink = pa.BufferOutputStream()
    pq.write_table(
        arrow, sink, compression="zstd", row_group_size=1 << 17, write_page_checksum=True
    )
    return bytes(sink.getvalue())
