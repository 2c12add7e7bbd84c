"""Which stored or derived channels a fault on one of the source's channels touches."""

from functools import lru_cache

from szcorpus._signals.channel_names import find_channel, split_name
from szcorpus._signals.derive import rows_giving
from szcorpus._signals.montage import ELECTRODES


@lru_cache(maxsize=65536)
def touches(
    faulty: str,
    channel: str,
    stored: tuple[str, ...],
    present: tuple[bool, ...],
    through_average: bool = True,
) -> bool:
    """Return whether the samples of `channel` depend on the source's channel `faulty`.

    Args:
        faulty: A `channel` of the table `quality`.
        channel: A channel that is read, such as `Fp1-Avg`, `Fp1-F7` or `ECG`.
        stored: The channels of the ingested signal, also if a preprocessed one is read.
        present: Whether the source has each of those.
        through_average: Whether to count that the common average spreads a fault to all channels.
            It cancels in a pair.
    """
    if (row := find_channel(channel, stored)) is not None:
        terms = [stored[row]]
    else:
        terms = [
            channel,
            *(stored[term.row] for term in rows_giving(channel, stored, present) or ()),
        ]
    if faulty in stored:
        return faulty in terms
    electrode, reference = split_name(faulty)
    if reference:
        return any({electrode, reference} == set(split_name(term)) for term in terms)
    ends = split_name(channel)
    return electrode in ends or (through_average and ends[1] == "AVG" and electrode in ELECTRODES)
