"""The columns of a table for many recordings: ours, SzCORE's early ones and the usual others."""

import re
from itertools import product

from szcorpus._annotations import tsv
from szcorpus._text.delimited import Field


def _optional(*names: str) -> Field:
    return Field(names, required=False)


def _spellings(*words: str) -> list[str]:
    """Return spellings such as `start`, `start_sec`, `t_start` and `seizure_start_time`."""
    owners = ("", "t", "event", "window", "detection", "sz", "seizure")
    units = ("", "s", "sec", "secs", "seconds")
    return ["_".join(parts) for parts in product(owners, words, ("", "time"), units)]


ID = _optional("recording_id", "bids_name")
PATH = _optional("filepath", "file", "filename", "path", "fname", "edf", "edf_file", "edf_path")
SUBJECT = _optional(
    "subject", "subject_id", "participant", "participant_id", "patient", "patient_id", "sub"
)
SESSION = _optional("session", "session_id", "ses")
RECORDING = _optional(
    "recording", "record", "rec", "recording_name", "record_name", "record_id", "file_id", "stem"
)
PARTS = (SUBJECT, SESSION, RECORDING)
NAMES = (ID, PATH, SUBJECT, RECORDING)
RUN = _optional("run")
NAMING = re.compile(r"^(rec(?!.*(dur|len))|file|edf|pat|participant|subj|stem|name$|id$)", re.I)
"""Other names that a column for the recording may have."""

ONSET = Field(
    (*tsv.ONSET.names, "startTime", "start", "start_s", *_spellings("onset", "start", "begin"))
)
LENGTH = _optional(*tsv.DURATION.names, "duration_secs", "dur", "event_duration")
END = _optional("endTime")
_STOPS = [name for name in _spellings("stop", "end", "offset") if name != "_end_time_"]
STOP = _optional("stop", "stop_s", "stop_time", "end", *_STOPS)
TYPE = _optional(*tsv.TYPE.names, "label", "type")
IS_SEIZURE = _optional("is_seizure")
CONFIDENCE = tsv.CONFIDENCE
RECORDING_LENGTH = tsv.RECORDING_DURATION

NUMBERS = (ONSET, LENGTH, END, STOP, RECORDING_LENGTH)
TEXTS = (ID, PATH, *PARTS, RUN, TYPE, IS_SEIZURE)
FIELDS = (*TEXTS, tsv.CHANNELS, CONFIDENCE, *NUMBERS)
