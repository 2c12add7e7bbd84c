"""Every table of the corpus, defined once. Parquet, the SQL views and the docs derive from it."""

# ruff: noqa: F403, F405
from szcorpus._store.schema.columns import *
from szcorpus._store.schema.datasets import *
from szcorpus._store.schema.results import *

_TABLES = [value for value in list(globals().values()) if isinstance(value, Table)]
STORED = tuple(table for table in _TABLES if table is not DATASETS)
"""The tables that are Parquet files, in the order of their definitions."""
AREAS = ("datasets", "preprocessed", "splits", "runs", "scores", "published")


def tables_of(area: str) -> list[Table]:
    return [table for table in STORED if table.area == area]
