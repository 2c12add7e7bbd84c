"""The rule by which two recordings hold the same samples, for ingest and the audit alike."""

CHANNEL_CODES = 256
"""A stored hash is that of the samples times this number, plus the position of their channel."""
ONLY_CHANNEL = CHANNEL_CODES - 1
"""Stands for the position in a recording that has just one channel."""
