"""Tables as arrays hold what polars reads from the same files."""

import io

import numpy as np
import polars as pl

from szcorpus._store import schema
from szcorpus._store.read_arrays import arrays_of


def test_arrays_equal_the_frame_across_row_groups_and_files():
    rng = np.random.default_rng(0)
    frame = pl.DataFrame(
        {
            "role": sorted(rng.choice(["test", "train"], 50)),
            "recording_id": [
                f"é/{number}" if number else None for number in rng.integers(5, size=50)
            ],
            "start_s": [None, *rng.random(49)],
        }
    )
    file = io.BytesIO()
    frame.write_parquet(file, row_group_size=7, use_pyarrow=True)
    for role in ("test", "train", "validation"):
        arrays = arrays_of(
            schema.SPLITS, [file.getvalue()] * 2, "recording_id", "start_s", role=role
        )
        expected = pl.concat([frame, frame]).filter(role=role)
        assert arrays["recording_id"].tolist() == expected["recording_id"].to_list()
        np.testing.assert_array_equal(
            arrays["start_s"], expected["start_s"].to_numpy(), strict=True
        )
