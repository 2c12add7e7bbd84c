"""Annotation files: SzCORE's TSV and NEDC's CSV, and the event types in them."""
