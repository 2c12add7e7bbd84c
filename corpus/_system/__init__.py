"""The machine: files and locks, cores and clusters, imports and start-up."""
