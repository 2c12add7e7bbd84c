"""The rule by which two recordings hold the same samples, for ingest and the audit alike.

They do if they share hashes at one offset in time, on at least two channels. So neither a hash
that is equal by chance nor one shared channel makes a copy. `ingest/_copies` makes the hashes.
"""

from __future__ import annotations

import io
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.write_tables import arrow_table

if TYPE_CHECKING:
    import polars as pl

COPY_FINDING = "same-samples"
CHANNEL_CODES = 256
"""A stored hash is that of the samples times this number, plus the position of their channel."""
ONLY_CHANNEL = CHANNEL_CODES - 1
"""Stands for the position in a recording that has just one channel, or one live of two."""
STRETCH_S = 3
"""The length of the signal that one hash covers."""

_SAME_OFFSET_S = 0.1
"""Times are stored in 32 bits, which round by 0.06 s after two weeks."""
_LONGEST_GAP_S = 120
"""Matches that are further apart are separate spans."""
_MOST_PAIRED = 32
"""If more recordings share a hash, each is paired only with the next, so the work stays linear."""
_LOOKUP_SIZE = 1 << 22
_BLOCK = 1 << 16


def read_hashes(catalog: Catalog, datasets: Iterable[str]) -> Any:
    """Return these datasets' `sample_hashes` as one Arrow table."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = schema.SAMPLE_HASHES
    contents = (catalog.table_bytes(table, name) for name in catalog.holding(table, datasets))
    parts = (arrow_table(table, pq.ParquetFile(io.BytesIO(one)).read()) for one in contents)
    return pa.concat_tables([arrow_table(table), *parts])


def find_copies(hashes: Any) -> pl.DataFrame | None:
    """Return the copied spans among the rows of `sample_hashes`, or None if there are none.

    The span from `start_s` to `stop_s` of `recording_id` is that of `other_id`, `offset_s` later.
    `other_id` is the later of the two rows. A copy may reach a few seconds beyond its span.
    """
    import pyarrow.compute as pc

    hashes = hashes.combine_chunks()
    flat = pc.list_flatten(hashes["hashes"]).to_numpy()
    places = _places_of_repeats(flat)
    if not len(places):  # the usual case, which spares an ingest the import of polars
        return None
    import polars as pl

    ends = np.cumsum(pc.list_value_length(hashes["hashes"]).to_numpy())
    columns = {
        "key": flat[places] // CHANNEL_CODES,
        "row": ends.searchsorted(places, "right"),
        "channel": (flat[places] % CHANNEL_CODES).astype(np.uint8),
        "time_s": pc.list_flatten(hashes["times_s"]).to_numpy()[places].astype(np.float64),
    }
    spans = _spans(_pairs(pl.DataFrame(columns).sort("key", maintain_order=True)))
    if spans.is_empty():
        return None
    names = pl.Series(hashes["recording_id"])
    spans = spans.with_columns(
        recording_id=names.gather(spans["row"]), other_id=names.gather(spans["row_other"])
    )
    return spans.select("recording_id", "other_id", "start_s", "stop_s", "offset_s")


def _places_of_repeats(hashes: NDArray[np.int64]) -> NDArray[np.intp]:
    """Return the places of the hashes that occur more than once, on whatever channel.

    Sorting 32 bits of each, and looking up fewer still, rules out nearly all at little cost.
    """
    short = np.empty(len(hashes), np.uint32)
    np.floor_divide(hashes, CHANNEL_CODES, out=short, casting="unsafe")
    short.sort()
    may_repeat = np.zeros(_LOOKUP_SIZE, np.bool_)
    may_repeat[short[1:][short[1:] == short[:-1]] % _LOOKUP_SIZE] = True
    found = [np.empty(0, np.intp)]
    for start in range(0, len(hashes), _BLOCK):
        slots = (hashes[start : start + _BLOCK] // CHANNEL_CODES) & (_LOOKUP_SIZE - 1)
        found.append(start + np.flatnonzero(may_repeat[slots]))
    places = np.concatenate(found)
    keys = hashes[places] // CHANNEL_CODES
    order = keys.argsort()
    repeats = np.flatnonzero(np.diff(keys[order]) == 0)
    is_repeated = np.zeros(len(places), np.bool_)
    is_repeated[order[repeats]] = is_repeated[order[repeats + 1]] = True
    return places[is_repeated]


def _pairs(shared: pl.DataFrame) -> pl.DataFrame:
    """Return the pairs of rows with one hash. The later row's columns end in `_other`."""
    import polars as pl

    place = pl.col("place").cast(pl.Int64)
    end = place.max().over("key") + 1
    stop = pl.when(pl.len().over("key") <= _MOST_PAIRED).then(end).otherwise(place + 2)
    partners = (
        shared.with_row_index("place")
        .select(place, stop=pl.min_horizontal(stop, end))
        .filter(place + 1 < pl.col("stop"))
        .select(place, partner=pl.int_ranges(place + 1, "stop"))
        .explode("partner")
    )
    columns = shared.drop("key")
    others = columns[partners["partner"]].select(pl.all().name.suffix("_other"))
    pairs = columns[partners["place"]].hstack(others)
    return pairs.filter(pl.col("row") != pl.col("row_other"))


def _spans(pairs: pl.DataFrame) -> pl.DataFrame:
    import polars as pl

    def numbered(starts_anew: pl.Expr) -> pl.Expr:
        return starts_anew.fill_null(True).cum_sum()

    time_s = pl.col("time_s")
    channels = pl.col("channel", "channel_other")
    is_other_pair = pl.any_horizontal(pl.col("row", "row_other").diff() != 0)
    is_other_offset = pl.col("offset_s").diff() > _SAME_OFFSET_S
    is_other_match = pl.col("match").diff() != 0
    has_two_channels = pl.all_horizontal((channels.min() < channels.max()).over("match"))
    has_no_other = pl.any_horizontal(channels == ONLY_CHANNEL) & (pl.len().over("match") > 1)
    return (
        pairs.with_columns(offset_s=pl.col("time_s_other") - time_s)
        .sort("row", "row_other", "offset_s")
        .with_columns(match=numbered(is_other_pair | is_other_offset))
        .filter(has_two_channels | has_no_other)
        .sort("match", "time_s")
        .group_by(span=numbered(is_other_match | (time_s.diff() > _LONGEST_GAP_S)))
        .agg(
            pl.col("row", "row_other", "offset_s").first(),
            start_s=time_s.min(),
            stop_s=time_s.max() + STRETCH_S,
        )
        .sort("span")
    )
