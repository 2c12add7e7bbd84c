"""Converting a file's signals: which channels, in what unit, at what rate, into a stored array."""
