"""A stretch of a recording as an MNE `Raw`."""

from datetime import UTC, datetime, timedelta
from typing import Any

import mne
import numpy as np
import polars as pl
from numpy.typing import NDArray

from szcorpus._annotations.events import UNLABELLED
from szcorpus._signals.channel_map import ChannelMap


def make_raw(
    microvolts: NDArray[np.float32],
    rate_hz: float,
    channel_map: ChannelMap,
    start_s: float,
    start_time: datetime | None,
    annotations: pl.DataFrame,
    unlabelled: pl.DataFrame,
) -> Any:
    """`start_time` and the tables are the whole recording's; the `Raw` starts at `start_s`."""
    info = mne.create_info(channel_map.names, rate_hz, "eeg", verbose="error")
    info["bads"] = [
        name for name, good in zip(channel_map.names, channel_map.present, strict=True) if not good
    ]
    raw = mne.io.RawArray(np.multiply(microvolts, 1e-6, dtype=np.float64), info, verbose="error")
    if start_time is not None:
        raw.set_meas_date((start_time + timedelta(seconds=start_s)).replace(tzinfo=UTC))
    length = microvolts.shape[1] / rate_hz
    unknown = unlabelled.select(
        onset_s="start_s",
        duration_s=pl.col("stop_s") - pl.col("start_s"),
        event_type=pl.lit(UNLABELLED),
    )
    annotations = pl.concat([annotations.select(unknown.columns), unknown])
    onset = annotations["onset_s"].to_numpy() - start_s
    stop = onset + annotations["duration_s"].to_numpy()
    inside = (onset < length) & ((stop > 0) | (onset >= 0))
    onset, stop = onset[inside].clip(0), stop[inside].clip(max=length)
    types = annotations["event_type"].filter(inside).to_list()
    return raw.set_annotations(mne.Annotations(onset, stop - onset, types), emit_warning=False)
