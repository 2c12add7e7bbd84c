"""A column's hash is that of its values, as Arrow's own functions give them."""

import numpy as np
import pyarrow as pa
import pytest
import xxhash

from szcorpus._store.write_tables import _column_hash

MAKERS = {
    pa.int64(): lambda number: number << 50 | 1,
    pa.float64(): lambda number: number / 7 if number else float("nan"),
    pa.bool_(): lambda number: number % 2 == 0,
    pa.timestamp("us"): lambda number: number * 10**15,
    pa.string(): lambda number: "é" * number,
    pa.list_(pa.float32()): lambda number: [number / 3] * number,
    pa.list_(pa.int64()): lambda number: list(range(number)),
}


def plain_hash(values):
    parts = [values.is_valid().to_numpy(zero_copy_only=False)] if values.null_count else []
    values = values.drop_null()
    if pa.types.is_list(values.type):
        parts += [values.value_lengths().to_numpy(), values.flatten().to_numpy()]
    elif not pa.types.is_string(values.type):
        parts.append(values.to_numpy(zero_copy_only=False))
    elif texts := [text.encode() for text in values.to_pylist()]:
        parts.append(np.cumsum([0, *map(len, texts)], dtype=np.int32))
        parts.append(np.frombuffer(b"".join(texts), np.uint8))
    return xxhash.xxh3_128_hexdigest(b"".join(part.tobytes() for part in parts))


@pytest.mark.parametrize("kind", MAKERS, ids=str)
def test_neither_nulls_nor_slices_nor_chunks_change_a_hash(kind):
    random = np.random.default_rng(0)
    for rows, null_share in [(0, 0), (1, 1), (30, 0), (30, 0.4), (30, 1), (45_000, 0.5)]:
        numbers = random.integers(5, size=rows + 3).tolist()
        cells = [None if random.random() < null_share else MAKERS[kind](one) for one in numbers]
        sliced = pa.array(cells, kind)[3:]
        expected = plain_hash(pa.array(cells[3:], kind))
        for chunks in ([sliced], [sliced[:11], sliced[11:]]):
            assert _column_hash(pa.chunked_array(chunks)) == expected
