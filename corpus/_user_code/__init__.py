"""A user's own code: loading it, and finding the files that it depends on."""
