"""Replacing a folder as a whole, so that nothing of the user's in it is lost."""
