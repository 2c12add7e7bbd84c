"""Converting a file's signals into a stored array: choosing channels, units and the rate."""
