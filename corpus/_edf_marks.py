"""Words in an EDF header that szcorpus writes, and recognizes when it reads the file again."""

SYNTHETIC_MARK = "szcorpus-synthetic"
"""In the recording field."""
ABSENT_MARK = "absent from the source"
"""In the transducer field of a channel that stands in for a missing electrode."""
