"""Finding the same EEG in two recordings by its samples."""
