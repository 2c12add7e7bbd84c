"""Stored signals: their Zarr layout, reading and writing them, and their channels."""
