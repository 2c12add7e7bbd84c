"""Annotations as one table for many recordings: a frame, or a CSV or Parquet file."""
