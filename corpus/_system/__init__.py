"""The operating system: files, locks, cores, clusters, imports and start-up."""
