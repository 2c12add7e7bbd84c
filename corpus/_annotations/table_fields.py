"""The columns of a table for many recordings: ours, and those of SzCORE's early format."""

from szcorpus._annotations import tsv
from szcorpus._sheet import Field


def _optional(*names: str) -> Field:
    return Field(names, required=False)


ID = _optional("recording_id", "bids_name")
PATH = _optional("filepath", "file", "filename", "path")
SUBJECT, SESSION, RECORDING = PARTS = tuple(map(_optional, ("subject", "session", "recording")))
NAMES = (ID, PATH, SUBJECT, RECORDING)
RUN = _optional("run")

ONSET = Field((*tsv.ONSET.names, "startTime", "start", "start_s"))
LENGTH = _optional(*tsv.DURATION.names)
END = _optional("endTime")
STOP = _optional("stop", "stop_s", "stop_time", "end")
TYPE = _optional(*tsv.TYPE.names, "label", "type")
IS_SEIZURE = _optional("is_seizure")
CONFIDENCE, RECORDING_LENGTH = tsv.CONFIDENCE, tsv.RECORDING_DURATION

NUMBERS = (ONSET, LENGTH, END, STOP, CONFIDENCE, RECORDING_LENGTH)
FIELDS = (ID, PATH, *PARTS, RUN, TYPE, IS_SEIZURE, tsv.CHANNELS, *NUMBERS)
